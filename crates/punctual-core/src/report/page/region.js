// The exact shape of a condition on two services. A rectangle is cut up until each term is linear
// in each cell; the borders are then tested on their own, which tells open ones from closed ones.

/** @import { Term } from "./types.js" */
/** @import { Form, Point } from "./plane.js" */
import { byPlace, combined, halves, lineKey, midpoint, signWithin } from "./plane.js";
import { holds } from "./terms.js";

/** The most terms that are evaluated for one picture, over all its cells. */
const MAX_WORK = 400000;

/** @typedef {{polygon: Point[], inside: boolean}} Cell */
/** @typedef {{from: Point, to: Point, closed: boolean}} Border */
/** @typedef {{form: Form, isCut: boolean}} Local A term within a cell, or a line at which it changes. */

/** @type {(form: Form) => Local} */
const linear = (form) => ({ form, isCut: false });
/** @type {(truth: boolean) => Local} */
const truthValue = (truth) => linear([0n, 0n, BigInt(truth)]);
/** @type {(local: Local, truth: boolean) => boolean} */
const isKnown = ({ form, isCut }, truth) => !isCut && form[2] === BigInt(truth);

/**
 * @param {Term} term
 * @param {Local[]} operands
 * @param {Point[]} polygon
 * @returns {Local}
 */
function within({ op, value, service }, operands, polygon) {
  const [a, b] = operands;
  if (op === "and" && operands.some((it) => isKnown(it, false))) return truthValue(false);
  if (op === "or" && operands.some((it) => isKnown(it, true))) return truthValue(true);
  if (op === "when" && isKnown(a, false)) return linear([0n, 0n, 0n]);
  const cut = operands.find((it) => it.isCut);
  if (cut) return cut;

  /** @type {(p: Local, q: Local, choose: (sign: number) => Local) => Local} */
  const compared = (p, q, choose) => {
    if (p.isCut) return p;
    const form = combined(1n, p.form, -1n, q.form);
    const sign = signWithin(form, polygon);
    return sign === null ? { form, isCut: true } : choose(sign);
  };
  switch (op) {
    case "time":
    case "truth":
      return linear([0n, 0n, value]);
    case "service":
      return linear(service === 0 ? [1n, 0n, 0n] : [0n, 1n, 0n]);
    case "sum":
      return operands.reduce((p, q) => linear(combined(1n, p.form, 1n, q.form)));
    case "scale":
      return linear(combined(value, a.form, 0n, a.form));
    case "max":
    case "min":
      return operands.reduce((p, q) => compared(p, q, (sign) => (sign > 0 === (op === "max") ? p : q)));
    case "when":
      return b;
    case "atMost":
    case "less":
      return compared(a, b, (sign) => truthValue(sign < 0 || (sign === 0 && op === "atMost")));
    case "and":
    case "or":
      return truthValue(op === "and");
    case "not":
      return truthValue(isKnown(a, false));
    default:
      throw new Error(`unknown operation ${op}`);
  }
}

/**
 * @param {Term[]} terms
 * @param {Cell[]} cells
 */
function bordersOf(terms, cells) {
  /** @type {Map<string, {ends: Point[], inside: boolean}[]>} */
  const lines = new Map();
  for (const { polygon, inside } of cells) {
    polygon.forEach((p, place) => {
      const q = polygon[(place + 1) % polygon.length];
      const key = lineKey(p, q);
      lines.set(key, [...(lines.get(key) ?? []), { ends: [p, q].sort(byPlace), inside }]);
    });
  }
  /** @type {Border[]} */
  const borders = [];
  for (const edges of lines.values()) {
    const stops = edges.flatMap((edge) => edge.ends).sort(byPlace);
    const first = borders.length;
    stops.slice(1).forEach((to, place) => {
      const from = stops[place];
      if (byPlace(from, to) === 0) return;
      const sides = edges.filter(({ ends }) => byPlace(ends[0], from) <= 0 && byPlace(to, ends[1]) <= 0);
      const [x, y, unit] = midpoint(from, to);
      const closed = holds(terms, [x, y], unit);
      if (sides.every((side) => side.inside === closed)) return;
      const last = borders.length > first ? borders.at(-1) : undefined;
      if (last?.closed === closed && byPlace(last.to, from) === 0) last.to = to;
      else borders.push({ from, to, closed });
    });
  }
  return borders;
}

/**
 * Where a condition on the services 0 and 1 holds, within a rectangle from the origin; null if that
 * takes too long to work out.
 * @param {Term[]} terms
 * @param {bigint} width
 * @param {bigint} height
 */
export function shapeOf(terms, width, height) {
  /** @type {Cell[]} */
  const cells = [];
  /** @type {Point[][]} */
  const open = [[[0n, 0n, 1n], [width, 0n, 1n], [width, height, 1n], [0n, height, 1n]]];
  let work = 0;
  for (let polygon = open.pop(); polygon; polygon = open.pop()) {
    work += terms.length;
    if (work > MAX_WORK) return null;
    /** @type {Local[]} */
    const locals = [];
    for (const term of terms) locals.push(within(term, term.of.map((id) => locals[id]), polygon));
    const root = locals[locals.length - 1];
    if (root.isCut) open.push(...halves(polygon, root.form));
    else cells.push({ polygon, inside: isKnown(root, true) });
  }
  return { polygons: cells.filter((it) => it.inside).map((it) => it.polygon), borders: bordersOf(terms, cells) };
}
