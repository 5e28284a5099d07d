// The automatic layout: spaces the levels of a graph, and leads its edges between them at right angles.

/** @import { Edge, Hop, Passage, Spot, Vertex } from "./layers.js" */
import { layered } from "./layers.js";

const TRACK_GAP = 9;
/** The shortest line out of the side of a vertex. */
const STUB = 14;

/** Where a hop starts across. @type {(hop: Hop) => number} */
const startOf = ({ upper, edge }) => upper.x + (upper.vertex ? (edge.port?.rail ?? 0) : 0);

/**
 * Lets loops, exceptions and the branches of a pointed vertex use its sides, where nothing is in the way.
 * @param {Spot[][]} levels
 * @param {Passage[]} passages
 */
function useSides(levels, passages) {
  /** @type {Map<string, boolean>} Whether lines leave by a side, or enter. */
  const used = new Map();
  /** @type {(hop: Hop, leaves: boolean, passage: Passage) => void} */
  const consider = (hop, leaves, { edge, hops, isBack }) => {
    const [spot, { x }] = leaves ? [hop.upper, hop.lower] : [hop.lower, hop.upper];
    const [side, port] = [Math.sign(x - spot.x), leaves && edge.port];
    if (!spot.vertex) return;
    const { sides, halfAcross, isPointed } = spot.vertex;
    if (port ? x < spot.x + port.rail : !sides.includes(side) || Math.abs(x - spot.x) < halfAcross + STUB) return;
    if (!port && !isBack && !isPointed && !(leaves && edge.isException)) return;
    let neighbour = levels[spot.level][spot.order + side];
    if (isBack && hops.some((it) => it.upper === neighbour)) neighbour = levels[spot.level][spot.order + 2 * side];
    if (neighbour && side * (neighbour.x - x) < (side > 0 ? neighbour.before : neighbour.after) + TRACK_GAP) return;
    const key = `${spot.level} ${spot.order} ${side}`;
    if (isPointed && used.get(key) === !leaves) return;
    used.set(key, leaves);
    hop.isSideways = true;
  };
  for (const passage of passages.filter((it) => it.hops.length > 0)) {
    consider(passage.hops[0], true, passage);
    consider(passage.hops[passage.hops.length - 1], false, passage);
  }
}

/**
 * Gives each hop into a level that is not straight a track to cross over on, and counts the tracks.
 * The hops of one fan share theirs.
 * @param {Spot[]} level
 */
function layTracks(level) {
  /** @type {Map<Hop | string, {hops: Hop[], least: number, most: number, drift: number, track: number}>} */
  const fans = new Map();
  for (const hop of level.flatMap((it) => it.ups)) {
    const [from, to] = [startOf(hop), hop.lower.x];
    if (hop.isSideways || from === to) continue;
    const isAlone = hop.isTurn || (hop.upper.vertex && hop.edge.port);
    const key = isAlone ? hop : `${hop.upper.vertex ? `from ${hop.upper.order}` : `to ${hop.lower.order}`} ${hop.edge.isException}`;
    const fan = fans.get(key) ?? { hops: [], least: from, most: from, drift: 0, track: 0 };
    fans.set(key, fan);
    fan.hops.push(hop);
    Object.assign(fan, { least: Math.min(fan.least, from, to), most: Math.max(fan.most, from, to), drift: fan.drift + to - from });
  }
  // Of two lines that step the same way, the one in front must turn first, or they would cross.
  const sorted = [...fans.values()].sort((a, b) => Math.sign(b.drift) - Math.sign(a.drift) || (a.drift > 0 ? b.least - a.least : a.most - b.most));
  sorted.forEach((fan, place) => {
    for (const it of sorted.slice(0, place)) if (it.least < fan.most + TRACK_GAP && fan.least < it.most + TRACK_GAP) fan.track = Math.max(fan.track, it.track + 1);
    for (const hop of fan.hops) hop.track = fan.track;
  });
  return sorted.reduce((count, it) => Math.max(count, it.track + 1), 0);
}

/**
 * @param {Passage} passage
 * @param {Spot[]} own
 * @param {number[]} firstTracks Of the space before each level.
 */
function pointsOf({ edge, hops }, own, firstTracks) {
  /** @type {(spot: Spot, hop: Hop | undefined, end: number) => number[][]} `end` is 1 at the source, and -1 at the target. */
  const terminal = ({ x, y, vertex }, hop, end) => {
    const { halfAcross, halfAlong, isPointed } = /** @type {Vertex} */ (vertex);
    const far = (end > 0 ? hop?.lower : hop?.upper)?.x ?? x;
    if (end > 0 && edge.port) {
      const { across, along, rail } = edge.port;
      return [[x + across, y + along], [hop?.isSideways ? far : x + rail, y + along]];
    }
    if (!hop?.isSideways) return [[x, y + end * halfAlong]];
    const level = y + (isPointed ? 0 : end * TRACK_GAP);
    return [[x + Math.sign(far - x) * halfAcross, level], [far, level]];
  };
  const bends = hops.flatMap((hop, place) => {
    if (hop.track === undefined) return [];
    const y = firstTracks[hop.lower.level] + hop.track * TRACK_GAP;
    const points = [[startOf(hop), y], [hop.lower.x, y]];
    return hops[0].isTurn && place > 0 && !hop.isTurn ? points.reverse() : points;
  });
  return [...terminal(own[edge.from], hops[0], 1), ...bends, ...terminal(own[edge.to], hops.at(-1), -1).reverse()];
}

/**
 * The middle of each vertex, and the points and the label's place of each edge, as [across, along].
 * @param {Vertex[]} vertices
 * @param {Edge[]} edges
 * @param {number} space Between a level and the next.
 */
export function arrange(vertices, edges, space) {
  const { own, levels, passages } = layered(vertices, edges);
  useSides(levels, passages);
  let length = 0;
  const firstTracks = levels.map((level, number) => {
    const tracks = layTracks(level);
    const first = length + space;
    if (levels[number - 1]?.length > 0) length += tracks > 0 ? 2 * space + (tracks - 1) * TRACK_GAP : space;
    const own = level.reduce((most, it) => Math.max(most, it.length), 0);
    for (const spot of level) spot.y = Math.round(length + own / 2);
    length += own;
    return first;
  });
  return {
    breadth: levels.flat().reduce((most, it) => Math.max(most, it.x + it.after), 0),
    length,
    middles: own.map(({ x, y }) => [x, y]),
    lines: passages.map((it) => ({ points: pointsOf(it, own, firstTracks), label: it.hops.length > 0 ? [it.label.x, it.label.y] : null })),
  };
}
