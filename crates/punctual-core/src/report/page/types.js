// The document that the Rust side writes, and what the page makes of it. Times in the document are
// decimal strings of nanoseconds; in the page they are BigInts.

/**
 * @typedef {object} Data
 * @property {string} generator
 * @property {{name: string, shown: string, stipulated: ?string}[]} services Of both versions.
 * @property {Side} version
 * @property {RawTraces[]} fatal Those of the same workflow if it had to succeed, unless it has to anyway.
 * @property {?Comparison} comparison
 * @property {?string} sltc Absent if it is too large, like much that may be null here.
 * @property {?string} dnf
 * @property {?string} infeasible Why no times can meet the constraint, if none can.
 * @property {string[]} assumptions
 * @property {string[]} warnings
 * @property {?{parts: Part[], leftOut: number}} diagram The model's tree, unless there is a `drawing`.
 * @property {?Drawing} drawing The file's own diagram. It is empty if it is too large.
 * @property {?State[]} states
 */

/**
 * @typedef {object} Side
 * @property {string} name
 * @property {string} origin
 * @property {string} format
 * @property {"wall-clock" | "paper"} semantics
 * @property {string} deadline
 * @property {?string} deadlineOrigin Where the file has its deadline from, as a phrase.
 * @property {boolean} canFail Whether a limit on failures can make a difference.
 * @property {?number} failures The analysis's own limit. All of the document but `byFailures` and `fatal` assumes it.
 * @property {boolean} mustSucceed
 * @property {boolean} untilReply
 * @property {string} overhead
 * @property {string} lateness
 * @property {boolean} isImported
 * @property {number} serviceCount
 * @property {string[]} inexact
 * @property {?Judgement} check Of the stipulated times, if they are enough for one.
 * @property {?{text: string, terms: RawTerm[]}[]} assumed
 * @property {?{terms: RawTerm[], complete: boolean}} admission
 * @property {?RawTraces} trace
 * @property {?RawTraces} byFailures With at most 0, 1, … failures, and with no limit.
 */

/**
 * @typedef {object} Comparison
 * @property {Side} old
 * @property {"equivalent" | "relaxed" | "tightened" | "incomparable" | "unknown"} relation
 * @property {?Witness} lost
 * @property {?Witness} gained
 * @property {string[]} added
 * @property {string[]} removed
 */

/**
 * @typedef {object} Step
 * @property {string} activity As `punctual check` names it.
 * @property {"call" | "timer" | "overhead" | "bad" | "fatal"} kind
 * @property {?string} service
 * @property {?number} part Of the diagram, or the shape of the drawing.
 * @property {?string} name What the file calls that shape.
 * @property {?string} role What the step is to the shape, such as "timeout", unless it is the shape's own
 *   time. A "helper" only serves the import, and is left out unless it takes time.
 * @property {?string} reason Why a run must not get there, if it must not.
 */

/** @typedef {{shapes: Shape[], links: Link[]}} Drawing The first shape is the process or the machine. */
/** @typedef {{plane: number, bounds?: number[], points?: number[][], label?: number[]}} Placed Where the file puts something. */

/**
 * @typedef {object} Shape
 * @property {string} kind The type of a state, or the tag of a BPMN element.
 * @property {string} id
 * @property {string} name
 * @property {string} [detail] What a task calls, how a Map runs, or the error that a shape throws or catches.
 * @property {number} [parent] It comes earlier.
 * @property {number} [host] Of a boundary event.
 * @property {number} [process] That it calls, or that it holds as a pool.
 * @property {string[]} marks The keys of `TRIGGERS` and `MARKERS`, and nonInterrupting, handler (an event
 *   subprocess), collapsed, vertical (a pool or lane) and unmarked (an exclusive gateway without its cross).
 * @property {string[]} notes
 * @property {Placed} [placed]
 * @property {number} [service]
 * @property {string} [timer]
 * @property {boolean} isTimed Whether a critical path has a step for it whenever it passes it.
 * @property {"bad" | "deadlock" | "incident"} [flaw]
 */

/**
 * @typedef {object} Link
 * @property {string} kind One of `WAYS`, or message, association or data. A jump joins two link events.
 * @property {?number} from
 * @property {?number} to
 * @property {string} text
 * @property {string[]} [catches] The errors that a catcher names.
 * @property {Placed} [placed]
 */

/** @typedef {{shape: number, bounds: number[], isOpen: boolean, label?: number[]}} Tile A shape on a sheet. An open one shows what it holds. */
/** @typedef {{link: number, points: number[][], label?: number[]}} Line */
/** @typedef {{scope: number, tiles: Tile[], lines: Line[], isAutomatic: boolean}} Sheet */

/** @typedef {{times: string[], old: string, new: string}} Witness */
/** @typedef {{kind: string, text: string, detail?: string, label: string, bad: boolean, inner: number[]}} Part */
/** @typedef {{event: string, silent: boolean, target: number}} Transition */
/** @typedef {{id: string, kind: string, description: string, rltc: ?string, transitions: Transition[]}} State */
/** @typedef {{op: string, of?: number[], value?: string, service?: number, step?: number}} RawTerm */
/** @typedef {{end: number, bad: number, wayToBad: number}} Roots */
/** @typedef {{terms: RawTerm[], steps: Step[], roots: (Roots & {failures: ?number})[], reached: ?string}} RawTraces */

/** @typedef {{op: string, of: number[], value: bigint, service: number, step?: number}} Term */
/** @typedef {Roots & {failures: number, terms: Term[], steps: Step[], reached: ?string}} Trace */
/** @typedef {{text: string, terms: Term[]}} Assumption */

/**
 * Times at which the last of `terms` fails are never admissible. If it is `complete`, all others are.
 * @typedef {{terms: Term[], assumptions: Assumption[], complete: boolean}} Admission
 */

/**
 * A version under one limit on failures, which is `Infinity` if there is none.
 * @typedef {{failures: number, admission: ?Admission, trace: ?Trace}} Level
 */

/** @typedef {"satisfied" | "violated" | "unknown"} Verdict */
/** @typedef {{verdict: Verdict, reason: string}} Judgement */
/** @typedef {Step & {time: bigint, repeats: bigint, backTo: number[], start: bigint}} TimedStep */

/**
 * @typedef {object} WorstCase
 * @property {bigint} end Of the path.
 * @property {?string} bad If the path leads to a bad activity, the verdict's reason.
 * @property {TimedStep[]} path
 * @property {boolean} abridged Whether steps before the last are missing.
 */

/** @typedef {{failures: number, verdict: Verdict, end: ?bigint, isBad: boolean}} Outlook A level, in short. */
/** @typedef {{kind: "none" | "unknown" | "unlimited" | "atMost" | "below", time: bigint, from: bigint}} Budget */

/**
 * What all views share.
 * @typedef {object} Page
 * @property {Data} data
 * @property {bigint} deadline
 * @property {Level[]} levels
 * @property {Level} ownLevel That of the analysis's own limit.
 * @property {(times: bigint[], level: Level) => void} show Moves the whole page to other times, or another limit.
 */

/**
 * What the page shows at one choice of times and of a limit on failures.
 * @typedef {object} Moment
 * @property {bigint[]} times By service.
 * @property {Level} level
 * @property {?Level} oldLevel Its limit is another one if the old version cannot follow.
 * @property {boolean} isInitial Whether the times are those that the page started with.
 * @property {Judgement} judgement
 * @property {?Verdict} oldVerdict
 * @property {?WorstCase} worst
 * @property {?string} fatalTimeout Names one that can fire, although the verdict lets that pass.
 */

/** @typedef {(moment: Moment) => void} View */

export {};
