// The shapes and links that a critical path runs through. The path itself has only the steps that take
// time, so the way from each to the next is found here: the plainest one on which nothing takes time.

/** @import { Chart } from "./chart.js" */
/** @import { TimedStep, WorstCase } from "./types.js" */
import { isThrow } from "./chart.js";

/** A run is at one of three ports of a shape: before it, after it, or where an error leaves it. */
const [BEFORE, AFTER, FAILED] = [0, 1, 2];
/** What makes a way less plain than one that only follows flows, each of which costs 1. */
const DETOURS = { throw: 10, justInTime: 50, uncaught: 100, otherError: 500, failure: 1000 };
const TIMEOUT_NAMES = ["States.ALL", "States.Timeout"];

/** @typedef {{port: number, cost: number, link?: number}} Move */
/** @typedef {Map<number, Move & {previous?: number}>} Reach The plainest way to each port. */

/** @type {(shape: number, side: number, cost?: number, link?: number) => Move} */
const move = (shape, side, cost = 1, link) => ({ port: 3 * shape + side, cost, link });

/**
 * The catchers around a shape that name the very error that it throws.
 * @param {Chart} chart
 * @param {number} at
 */
function namedCatchers({ shapes, links, members, boundaries, callers, outgoing, target }, at) {
  const { parent = 0, detail: error = "" } = shapes[at];
  const around = error ? [parent, ...callers[parent]] : [];
  const takes = (/** @type {number} */ it) => shapes[it].detail === error && !isThrow(shapes[it]);
  const handlers = members[parent].filter((it) => error && shapes[it].marks.includes("handler") && members[it].some(takes));
  const rules = around.flatMap((it) => outgoing[it]).filter((it) => links[it].catches?.includes(error));
  const events = [...handlers, ...around.flatMap((it) => boundaries[it]).filter(takes)];
  return [...events.map((it) => move(it, BEFORE, DETOURS.throw)), ...rules.map((it) => move(target(it), BEFORE, DETOURS.throw, it))];
}

/**
 * @param {Chart} chart
 * @param {number} port
 * @param {boolean} isTimeout Whether the error that may be under way is a timeout.
 * @returns {Move[]}
 */
function movesFrom(chart, port, isTimeout) {
  const { shapes, links, members, boundaries, callers, outgoing, incoming, target, compensators, compensable } = chart;
  const at = Math.floor(port / 3);
  const { kind, marks, parent, process, host, isTimed } = shapes[at];
  const having = (/** @type {string} */ mark) => (/** @type {number} */ it) => shapes[it].marks.includes(mark);
  const handlers = members[at].filter(having("handler"));
  const follow = (/** @type {number} */ link, cost = 1) => move(target(link), BEFORE, cost, link);
  /** @type {(side: number, cost?: number) => Move[]} */
  const outwards = (side, cost) => (parent === undefined ? callers[at] : [parent]).map((it) => move(it, side, cost));

  if (port % 3 === BEFORE) {
    const timers = boundaries[at].filter(having("timer")).map((it) => move(it, BEFORE));
    if (isTimed || (host !== undefined && marks.includes("timer"))) return timers;
    if (process !== undefined) return [move(process, BEFORE), ...timers];
    if (members[at].length === 0) return [move(at, AFTER), move(at, FAILED, DETOURS.failure), ...timers];
    const declared = members[at].filter((it) => ["Start", "startEvent"].includes(shapes[it].kind));
    const isFirst = (/** @type {number} */ it) => incoming[it].length === 0 && shapes[it].host === undefined && !handlers.includes(it);
    const starts = declared.length > 0 ? declared : members[at].filter(isFirst);
    return [...starts.map((it) => move(it, BEFORE)), ...handlers.map((it) => move(it, BEFORE, DETOURS.failure)), ...timers];
  }
  if (port % 3 === AFTER) {
    if (marks.includes("compensation")) return compensators.map((it) => move(it, AFTER));
    const flows = outgoing[at].filter((it) => links[it].kind !== "catch");
    const throws = kind === "Fail" || (isThrow(shapes[at]) && ["error", "escalation", "cancel"].some((it) => marks.includes(it)));
    return [
      ...flows.map((it) => follow(it)),
      ...(compensators.includes(at) ? compensable.map((it) => move(it, BEFORE)) : []),
      ...(throws ? [...namedCatchers(chart, at), ...outwards(FAILED, DETOURS.throw)] : []),
      ...(flows.length === 0 && (!throws || marks.includes("escalation")) ? outwards(AFTER) : []),
    ];
  }
  const events = boundaries[at].filter((it) => !having("timer")(it) && !having("compensate")(it));
  const catchers = outgoing[at].filter((it) => links[it].kind === "catch");
  const caught = [...catchers.map((it) => follow(it, isTimeout && !links[it].catches?.some((error) => TIMEOUT_NAMES.includes(error)) ? DETOURS.otherError : 1)), ...[...events, ...handlers].map((it) => move(it, BEFORE))];
  return [...caught, ...outwards(FAILED, caught.length > 0 ? DETOURS.uncaught : 1)];
}

/**
 * The ports at which a run may come to a step, and those by which it may go on.
 * @param {Chart} chart
 * @param {TimedStep} step
 */
function portsOf({ shapes, members }, { part, kind, role, reason }) {
  const at = /** @type {number} */ (part);
  const ports = (/** @type {number[]} */ ...sides) => sides.map((side) => move(at, side, side === FAILED && role !== "timeout" ? DETOURS.failure : 0));
  if (reason !== null) return { into: ports(BEFORE, AFTER, FAILED), onward: [] };
  // A time limit is also the step of a run in which the call answers at the last moment.
  const justInTime = (/** @type {number} */ call) => [move(call, AFTER, DETOURS.justInTime), move(call, FAILED, DETOURS.failure)];
  const { host } = shapes[at];
  if (role === "timeout" && members[at].length === 0) return { into: ports(BEFORE), onward: [...ports(FAILED), ...justInTime(at)] };
  if (host !== undefined && kind === "timer" && role === null) return { into: ports(BEFORE), onward: [...ports(AFTER), ...justInTime(host)] };
  // These come before or after the shape's own time, and one cannot tell which.
  if (kind === "overhead" || role !== null || members[at].length > 0) return { into: ports(BEFORE, AFTER, FAILED), onward: ports(BEFORE, AFTER, FAILED) };
  return { into: ports(BEFORE), onward: ports(AFTER, FAILED) };
}

/**
 * Dijkstra's search.
 * @param {Chart} chart
 * @param {Move[]} sources
 */
function reachFrom(chart, sources) {
  const isTimeout = sources.some(({ port, cost }) => port % 3 === FAILED && cost === 0);
  /** @type {Reach} */
  const reach = new Map();
  /** @type {(Move & {previous?: number})[]} */
  const open = [...sources];
  while (open.length > 0) {
    const [next] = open.splice(open.reduce((best, it, place) => (it.cost < open[best].cost ? place : best), 0), 1);
    if (reach.has(next.port)) continue;
    reach.set(next.port, next);
    for (const it of movesFrom(chart, next.port, isTimeout)) if (!reach.has(it.port)) open.push({ ...it, cost: next.cost + it.cost, previous: next.port });
  }
  return reach;
}

/**
 * @param {Chart} chart
 * @returns {(worst: ?WorstCase) => {shapes: Set<number>, links: Set<number>}}
 */
export function courseFinder(chart) {
  /** @type {Map<string, Reach>} */
  const known = new Map();
  /** @type {(into: Move[], onward: Move[]) => {into: Move[], reach: Reach, isLeft: boolean}} */
  const stopAt = (into, onward) => {
    const key = onward.map((it) => `${it.port} ${it.cost}`).join();
    const reach = known.get(key) ?? reachFrom(chart, onward);
    known.set(key, reach);
    return { into, reach, isLeft: false };
  };

  return (worst) => {
    const [shapes, links] = [new Set(), new Set()];
    const steps = (worst?.path ?? []).map((step, place) => ({ ...step, place })).filter((it) => it.part !== null);
    if (!worst || (steps.length === 0 && worst.bad !== null)) return { shapes, links };
    const visited = steps.map((step) => portsOf(chart, step)).map(({ into, onward }) => stopAt(into, onward));
    const end = worst.bad === null ? [stopAt([move(0, AFTER), move(0, FAILED)], [])] : [];
    const stops = [stopAt([], [move(0, BEFORE, 0)]), ...visited, ...end];

    /** @type {(from: typeof stops[0], to: typeof stops[0]) => boolean} Marks the way, if there is one. */
    const join = (from, { into }) => {
      const { reach } = from;
      const [last] = into.flatMap((it) => reach.get(it.port) ?? []).sort((a, b) => a.cost - b.cost);
      for (let at = /** @type {typeof last | undefined} */ (last); at; at = reach.get(at.previous ?? -1)) {
        shapes.add(Math.floor(at.port / 3));
        if (at.link !== undefined) links.add(at.link);
      }
      from.isLeft ||= !!last;
      return !!last;
    };
    // Steps that follow each other need not be linked: parallel branches may take turns on one thread.
    stops.forEach((to, place) => {
      for (let before = place - 1; before >= 0 && !join(stops[before], to); before--);
    });
    steps.forEach(({ backTo }, index) => {
      for (const first of backTo) join(visited[index], visited[steps.findIndex((it) => it.place >= first)]);
    });
    stops.forEach((from, place) => {
      for (let after = place + 1; after < stops.length && !from.isLeft; after++) join(from, stops[after]);
    });
    for (const { part } of steps) shapes.add(part);
    for (const at of shapes) if (chart.shapes[at].parent !== undefined) shapes.add(chart.shapes[at].parent);
    return { shapes, links };
  };
}
