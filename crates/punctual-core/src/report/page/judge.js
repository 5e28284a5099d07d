// The verdict and the worst case of a run that has not begun, as `punctual check` gives them.

/** @import { Admission, Judgement, Level, Outlook, Side, Term, Trace, Verdict, WorstCase } from "./types.js" */
import { limitText } from "./levels.js";
import { evaluateTrace, holds, leaves } from "./terms.js";
import { LONGEST, longest, spell } from "./time.js";

const MAX_STEPS = 10000;

/**
 * @param {?Admission} admission
 * @param {bigint[]} times
 * @returns {Verdict}
 */
export function verdictAt(admission, times) {
  if (admission && !holds(admission.terms, times)) return "violated";
  return admission?.complete ? "satisfied" : "unknown";
}

/**
 * @param {Trace} trace
 * @param {bigint[]} times
 * @returns {WorstCase}
 */
export function worstCase(trace, times) {
  if (trace.reached !== null) return { end: 0n, bad: trace.reached, path: [], abridged: false };
  const values = evaluateTrace(trace.terms, times);
  const goesBad = values[trace.bad] > 0n;
  const root = goesBad ? trace.wayToBad : trace.end;
  const end = longest(values[root], 0n);
  const counts = (/** @type {number} */ step, /** @type {bigint} */ time) => time > 0n || trace.steps[step].role !== "helper";
  const found = leaves(trace.terms, values, root, MAX_STEPS + 1, counts);
  const abridged = found.length > MAX_STEPS;
  if (abridged) found.splice(MAX_STEPS - 1, 2, ...leaves(trace.terms, values, root, 1, counts, true));
  let clock = 0n;
  const path = found.map(({ step, time, repeats, backTo }, place) => {
    const start = abridged && place === MAX_STEPS - 1 ? end - time * repeats : clock;
    clock += time * repeats;
    return { ...trace.steps[step], time, repeats, backTo, start };
  });
  return { end, bad: goesBad ? (path.at(-1)?.reason ?? "") : null, path, abridged };
}

/**
 * The verdict and the latest end of each level.
 * @param {Level[]} levels
 * @param {bigint[]} times
 * @param {bigint} deadline
 * @returns {Outlook[]}
 */
export function outlooks(levels, times, deadline) {
  /** @type {Map<Term[], bigint[]>} Most levels share their terms. */
  const known = new Map();
  return levels.map(({ failures, admission, trace }) => {
    if (!trace) return { failures, verdict: verdictAt(admission, times), end: null, isBad: false };
    const values = known.get(trace.terms) ?? evaluateTrace(trace.terms, times);
    known.set(trace.terms, values);
    const [end, isBad] = [longest(values[trace.end], 0n), trace.reached !== null || values[trace.bad] > 0n];
    const fails = isBad || end > deadline || admission?.assumptions.some((it) => !holds(it.terms, times));
    return { failures, verdict: fails ? "violated" : admission ? "satisfied" : "unknown", end, isBad };
  });
}

/**
 * @param {WorstCase} worst
 * @param {Side} side
 */
function wallClockReason({ end, bad, path }, side) {
  const deadline = BigInt(side.deadline);
  const limit = `the deadline of ${spell(deadline)}`;
  const [early, late] = side.untilReply ? ["replies or ends by", "can go without a reply until"] : ["ends by", "can end at"];
  if (bad !== null) return bad;
  const endless = end > LONGEST && path.find((it) => it.service !== null && it.time > LONGEST);
  if (endless) return `\`${endless.service}\` may never answer, and no timer ends the wait for it`;
  if (end > LONGEST) return `the run can take centuries, far past ${limit}`;
  if (end > deadline) return `the run ${late} ${spell(end)}, ${spell(end - deadline)} after ${limit}`;
  return `the run ${early} ${spell(end)}, ${end === deadline ? "exactly at" : `${spell(deadline - end)} before`} ${limit}`;
}

/**
 * @param {Side} side
 * @param {Level} level
 * @param {bigint[]} times
 * @param {?WorstCase} worst
 * @returns {Judgement}
 */
export function judge(side, { failures, admission, trace }, times, worst) {
  const verdict = verdictAt(admission, times);
  const deadline = BigInt(side.deadline);
  if (verdict === "unknown") return { verdict, reason: "this page cannot decide these times, so nothing is guaranteed: ask `punctual check`" };
  const limit = failures === Infinity || trace?.reached ? "" : `, ${failures === 0 && verdict === "violated" ? "even " : ""}with ${limitText(failures)}`;
  const because = (/** @type {string} */ reason) => ({ verdict, reason: reason + limit });
  const broken = admission?.assumptions.find((it) => !holds(it.terms, times));
  if (broken) return { verdict, reason: `the stipulated times break the assumption ${broken.text}` };
  const failsOnTheClock = worst && (worst.bad !== null || worst.end > deadline);
  if (worst && (side.semantics === "wall-clock" || (verdict === "violated" && failsOnTheClock))) {
    return because(wallClockReason(worst, side));
  }
  return because(`the constraint ${verdict === "satisfied" ? "holds for all" : "fails for some"} response times within these bounds`);
}
