// A version under each limit on failures that the file knows.

/** @import { Admission, Assumption, Level, RawTraces, Side, Term, Trace } from "./types.js" */
import { counted } from "./dom.js";
import { append, compile } from "./terms.js";

/** @param {number} failures */
export function limitText(failures) {
  if (failures === Infinity) return "any number of failures";
  return failures === 0 ? "no failures" : `at most ${counted(failures, "failure")}`;
}

/** @type {(side: Side) => number} */
export const ownLimit = ({ failures }) => failures ?? Infinity;

/**
 * @param {?RawTraces} raw
 * @returns {Trace[]}
 */
export function tracesOf(raw) {
  if (!raw) return [];
  const terms = compile(raw.terms);
  return raw.roots.map((roots) => ({ ...roots, failures: roots.failures ?? Infinity, terms, steps: raw.steps, reached: raw.reached }));
}

/**
 * The condition that the assumptions hold, and that the run meets no bad activity and ends in time.
 * @param {Trace} trace
 * @param {bigint} deadline
 * @param {Assumption[]} assumptions
 */
function safeTerms(trace, deadline, assumptions) {
  /** @type {Term[]} */
  const terms = [];
  /** @type {(op: string, of: number[], value?: bigint) => number} */
  const add = (op, of, value = 0n) => terms.push({ op, of, value, service: -1 }) - 1;
  const assumed = assumptions.flatMap((it) => append(terms, it.terms, [it.terms.length - 1]));
  const [end, bad] = append(terms, trace.terms, [trace.end, trace.bad]);
  const safe = trace.reached === null ? [add("not", [bad]), add("atMost", [end, add("time", [], deadline)])] : [add("truth", [])];
  add("and", [...assumed, ...safe]);
  return terms;
}

/**
 * Its terms are put together only when they are needed, since most levels are never chosen.
 * @type {(trace: Trace, deadline: bigint, assumptions: Assumption[]) => Admission}
 */
function admissionBy(trace, deadline, assumptions) {
  /** @type {Term[] | undefined} */
  let terms;
  return {
    get terms() {
      return (terms ??= safeTerms(trace, deadline, assumptions));
    },
    assumptions,
    complete: true,
  };
}

/**
 * In the order of their limits. The version's own limit is always among them.
 * @param {Side} side
 * @returns {Level[]}
 */
export function levelsOf(side) {
  const assumptions = side.assumed?.map((it) => ({ ...it, terms: compile(it.terms) }));
  const levels = tracesOf(side.byFailures).map((trace) => {
    const admission = assumptions ? admissionBy(trace, BigInt(side.deadline), assumptions) : null;
    return { failures: trace.failures, admission, trace };
  });
  const failures = ownLimit(side);
  const same = levels.find((it) => it.failures === failures);
  const admission = side.admission && assumptions && { ...side.admission, terms: compile(side.admission.terms), assumptions };
  const own = { failures, admission: admission ?? same?.admission ?? null, trace: tracesOf(side.trace).at(0) ?? same?.trace ?? null };
  return [...levels.filter((it) => it.failures < failures), own, ...levels.filter((it) => it.failures > failures)];
}

/** @type {(side: Side, levels: Level[]) => Level} */
export const ownLevelOf = (side, levels) => levels.filter((it) => it.failures === ownLimit(side))[0];

/**
 * The limit past which the file's further ones change nothing, as when a run cannot fail more often.
 * @param {Side} side
 */
export function lastChange({ byFailures }) {
  const limited = (byFailures?.roots ?? []).slice(0, -1).map(({ end, bad, wayToBad }) => [end, bad, wayToBad].join());
  return limited.reduce((last, roots, place) => (roots === limited[place - 1] ? last : place), 0);
}
