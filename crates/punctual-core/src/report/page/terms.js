// Exact evaluation, by the rules of `constraint/eval.rs`.

/** @import { RawTerm, Term } from "./types.js" */
import { NEVER, longest, shortest } from "./time.js";

/** A time whose guard is false. It counts as zero, and loses a tie with a true zero. */
const DISABLED = -1n;
/** What `never` comes to in a worst case. Sums stop there. */
const ENDLESS = 2n ** 127n - 1n;
const LISTS = new Set(["sum", "max", "min", "and", "or"]);

/**
 * @param {RawTerm[]} raw
 * @returns {Term[]}
 */
export function compile(raw) {
  return raw.map(({ op, of = [], value = "0", service = -1, step }) => ({ op, of, value: BigInt(value), service, step }));
}

/**
 * Appends the terms that `roots` need to `list`, and gives the places of the roots there.
 * @param {Term[]} list
 * @param {Term[]} terms
 * @param {number[]} roots
 */
export function append(list, terms, roots) {
  const needed = new Uint8Array(terms.length);
  for (const id of roots) needed[id] = 1;
  for (let id = terms.length - 1; id >= 0; id--) if (needed[id]) for (const it of terms[id].of) needed[it] = 1;
  const places = new Int32Array(terms.length);
  terms.forEach((term, id) => {
    if (needed[id]) places[id] = list.push({ ...term, of: term.of.map((it) => places[it]) }) - 1;
  });
  return roots.map((id) => places[id]);
}

/**
 * @param {Term} term
 * @param {bigint[]} values Of the earlier terms.
 * @param {bigint[]} times
 * @param {bigint} unit
 * @returns {bigint}
 */
function apply(term, values, times, unit) {
  const of = (/** @type {number} */ id) => (values[id] > 0n ? values[id] : 0n);
  const [a, b] = term.of;
  switch (term.op) {
    case "time":
      return term.value * unit;
    case "truth":
      return term.value;
    case "service":
      return times[term.service];
    case "sum":
      return term.of.reduce((sum, id) => sum + of(id), 0n);
    case "scale":
      return of(a) * term.value;
    case "max":
      return term.of.reduce((most, id) => longest(most, values[id]), DISABLED);
    case "min":
      return term.of.reduce((least, id) => shortest(least, of(id)), of(a));
    case "when":
      return of(a) > 0n ? values[b] : DISABLED;
    case "atMost":
      return BigInt(of(a) <= of(b));
    case "less":
      return BigInt(of(a) < of(b));
    case "and":
      return BigInt(term.of.every((id) => values[id] > 0n));
    case "or":
      return BigInt(term.of.some((id) => values[id] > 0n));
    case "not":
      return 1n - of(a);
    default:
      throw new Error(`unknown operation ${term.op}`);
  }
}

/**
 * The value of each term: a time, or 0 or 1 for a truth value.
 * @param {Term[]} terms
 * @param {bigint[]} times By service, in units of which `unit` make a nanosecond.
 */
function evaluate(terms, times, unit = 1n) {
  /** @type {bigint[]} */
  const values = [];
  for (const term of terms) values.push(apply(term, values, times, unit));
  return values;
}

/**
 * The value of each term of a worst case. All that `never` makes endless is equally long.
 * @param {Term[]} terms
 * @param {bigint[]} times
 */
export function evaluateTrace(terms, times) {
  const spans = times.map((time) => (time === NEVER ? ENDLESS : time));
  /** @type {bigint[]} */
  const values = [];
  for (const term of terms) values.push(shortest(apply(term, values, spans, 1n), ENDLESS));
  return values;
}

/**
 * Whether the last term holds.
 * @param {Term[]} terms
 * @param {bigint[]} times
 */
export function holds(terms, times, unit = 1n) {
  return evaluate(terms, times, unit).at(-1) === 1n;
}

/**
 * The same condition on the `free` services alone, numbered from 0, with the others at `times`.
 * @param {Term[]} terms
 * @param {bigint[]} times
 * @param {number[]} free
 */
export function specialize(terms, times, free) {
  /** @type {Term[]} */
  const kept = [];
  /** @type {bigint[]} */
  const fixed = new Array(terms.length).fill(0n);
  const places = new Int32Array(terms.length).fill(-1);
  const isOpen = (/** @type {number} */ id) => places[id] >= 0;
  /** @type {(value: bigint, isTruth: boolean) => number} */
  const constant = (value, isTruth) => kept.push({ op: isTruth ? "truth" : "time", of: [], value, service: -1 }) - 1;

  terms.forEach((term, id) => {
    const keep = (/** @type {Partial<Term>} */ changes) => (places[id] = kept.push({ ...term, ...changes }) - 1);
    if (free.includes(term.service)) {
      keep({ service: free.indexOf(term.service) });
    } else if (!term.of.some(isOpen)) {
      fixed[id] = apply(term, fixed, times, 1n);
    } else if (LISTS.has(term.op)) {
      const of = term.of.filter(isOpen).map((it) => places[it]);
      if (of.length < term.of.length) {
        const rest = apply({ ...term, of: term.of.filter((it) => !isOpen(it)) }, fixed, times, 1n);
        const isTruth = term.op === "and" || term.op === "or";
        fixed[id] = rest;
        if (isTruth && rest === BigInt(term.op === "or")) return;
        of.push(constant(longest(rest, 0n), isTruth));
      }
      keep({ of });
    } else {
      const isGuard = (/** @type {number} */ place) => term.op === "when" && place === 0;
      keep({ of: term.of.map((it, place) => (isOpen(it) ? places[it] : constant(longest(fixed[it], 0n), isGuard(place)))) });
    }
  });
  const root = terms.length - 1;
  return isOpen(root) ? kept : [kept[constant(fixed[root], true)]];
}

/**
 * The first leaves with a step among those whose sum is the term `root`. The last leaf of a part that
 * repeats has the place of that part's first leaf in `backTo`.
 * @param {Term[]} terms
 * @param {bigint[]} values
 * @param {number} root
 * @param {number} limit
 * @param {(step: number, time: bigint) => boolean} counts Whether a leaf is worth showing.
 */
export function leaves(terms, values, root, limit, counts, backwards = false) {
  /** @type {{step: number, time: bigint, repeats: bigint, backTo: number[]}[]} */
  const found = [];
  /** @type {({id: number, repeats: bigint} | {first: number})[]} */
  const stack = [{ id: root, repeats: 1n }];
  for (let next = stack.pop(); next && found.length < limit; next = stack.pop()) {
    if ("first" in next) {
      if (next.first < found.length) found[found.length - 1].backTo.push(next.first);
      continue;
    }
    const { op, of, value, step } = terms[next.id];
    const { repeats } = next;
    const [a, b] = of;
    if (step !== undefined && counts(step, values[next.id])) found.push({ step, time: values[next.id], repeats, backTo: [] });
    else if (op === "sum") stack.push(...(backwards ? [a, b] : [b, a]).map((id) => ({ id, repeats })));
    else if (op === "scale") stack.push({ first: found.length }, { id: a, repeats: repeats * value });
    else if (op === "max") stack.push({ id: values[a] >= values[b] ? a : b, repeats });
    else if (op === "min") stack.push({ id: values[a] <= values[b] ? a : b, repeats });
    else if (op === "when" && values[a] > 0n) stack.push({ id: b, repeats });
  }
  return found;
}
