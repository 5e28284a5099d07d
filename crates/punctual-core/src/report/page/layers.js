// Puts a graph into levels, orders each level, and lines its members up. A run goes *along* the
// levels, and `x` counts *across* them, so the same code serves diagrams that run down or to the right.

/**
 * @typedef {object} Extent The room that something needs.
 * @property {number} before Across, on either side of its middle line.
 * @property {number} after
 * @property {number} length Along.
 */

/**
 * @typedef {object} Outline Where lines may touch a vertex.
 * @property {number} halfAcross
 * @property {number} halfAlong
 * @property {number[]} sides The sides that are free for a line: -1, 1, both or none.
 * @property {boolean} isPointed Whether only the middle of a side will do.
 * @property {boolean} isHub Whether it sits amid its branches, and not in line with one.
 */

/** @typedef {Extent & Outline} Vertex */

/**
 * @typedef {object} Edge
 * @property {number} from
 * @property {number} to
 * @property {Extent} label
 * @property {boolean} isException Such an edge keeps out of the main line.
 * @property {{along: number, across: number, rail: number}} [port] Where it starts, if not at the
 *   vertex itself, and how far across it must go before it may turn.
 */

/** @typedef {Extent & {level: number, order: number, x: number, y: number, ups: Hop[], downs: Hop[], vertex?: Vertex}} Spot */
/** @typedef {{upper: Spot, lower: Spot, edge: Edge, weight: number, isTurn?: boolean, isSideways?: boolean, track?: number}} Hop */
/** @typedef {{edge: Edge, hops: Hop[], label: Spot, isBack: boolean}} Passage An edge, with a hop from each level to the next. */

/** Once long edges have taken this many spots, further ones get none. */
const MAX_SPOTS = 40000;
const [VERTEX_GAP, LINE_GAP] = [26, 16];
/** How much each kind of hop wants to be straight. */
const [LONG_HOP, MAIN_HOP, SIDE_HOP, BENT_HOP] = [3, 2, 1, 0];
const NO_EXTENT = { before: 0, after: 0, length: 0 };

/**
 * For each vertex the longest ways to it and from it, and the edges that close a cycle.
 * @param {number} count
 * @param {Edge[]} edges
 */
function ranking(count, edges) {
  /** @type {Edge[][]} */
  const out = Array.from({ length: count }, () => []);
  for (const edge of edges) out[edge.from].push(edge);
  const targets = new Set(edges.map((it) => it.to));
  const roots = [...out.keys()].sort((a, b) => Number(targets.has(a)) - Number(targets.has(b)));
  const [next, isOpen, back] = [new Array(count).fill(-1), new Uint8Array(count), new Set()];
  const finished = [];
  for (const root of roots) {
    for (const stack = next[root] < 0 ? [root] : []; stack.length > 0; ) {
      const at = stack[stack.length - 1];
      const edge = out[at][++next[at]];
      isOpen[at] = edge ? 1 : 0;
      if (!edge) finished.push(...stack.splice(-1));
      else if (isOpen[edge.to]) back.add(edge);
      else if (next[edge.to] < 0) stack.push(edge.to);
    }
  }
  const [rank, rest] = [new Array(count).fill(0), new Array(count).fill(0)];
  const forward = (/** @type {number} */ at) => out[at].filter((it) => !back.has(it));
  for (const at of finished) for (const { to } of forward(at)) rest[at] = Math.max(rest[at], rest[to] + 1);
  for (const at of finished.reverse()) for (const { to } of forward(at)) rank[to] = Math.max(rank[to], rank[at] + 1);
  return { rank, rest, back };
}

/**
 * Vertices lie on the odd levels, and labels on the even ones. Long edges to one vertex share their
 * spots. An edge that leads back has spots from the level after its source up to that before its target.
 * @param {Vertex[]} vertices
 * @param {Edge[]} edges
 */
function spotsOf(vertices, edges) {
  const { rank, rest, back } = ranking(vertices.length, edges);
  /** @type {Spot[]} */
  const all = [];
  /** @type {(level: number, extent?: Extent, vertex?: Vertex) => Spot} */
  const spot = (level, { before, after, length } = NO_EXTENT, vertex) =>
    all[all.push({ before, after, length, level, order: 0, x: 0, y: 0, ups: [], downs: [], vertex }) - 1];
  /** @type {(upper: Spot, lower: Spot, edge: Edge, weight: number) => Hop} */
  const hop = (upper, lower, edge, weight) => {
    const made = { upper, lower, edge, weight };
    upper.downs.push(made);
    lower.ups.push(made);
    return made;
  };
  const own = vertices.map((vertex, at) => spot(2 * rank[at] + 1, vertex, vertex));
  /** @type {Map<string, Hop[]>} From the target backwards. */
  const trunks = new Map();

  /** @type {(edge: Edge) => Passage} */
  const passage = (edge) => {
    const [from, to, isBack] = [own[edge.from], own[edge.to], back.has(edge)];
    if (all.length + Math.abs(to.level - from.level) > MAX_SPOTS) return { edge, hops: [], label: from, isBack };
    if (isBack) {
      const labelled = from === to ? from.level : from.level - 1;
      const levels = Array.from({ length: from.level - to.level + 3 }, (_, n) => from.level + 1 - n);
      const chain = levels.map((level) => spot(level, level === labelled ? edge.label : NO_EXTENT));
      const turn = (/** @type {Spot} */ upper, /** @type {Spot} */ lower) => Object.assign(hop(upper, lower, edge, BENT_HOP), { isTurn: true });
      const upwards = chain.slice(1).map((upper, n) => hop(upper, chain[n], edge, LONG_HOP));
      return { edge, hops: [turn(from, chain[0]), ...upwards, turn(chain[chain.length - 1], to)], label: chain[from.level + 1 - labelled], isBack };
    }
    const label = spot(from.level + 1, { ...edge.label, before: Math.max(edge.label.before, (edge.port?.rail ?? 0) - LINE_GAP) });
    // Of several branches, the one with the most still to come goes straight on.
    const weight = (edge.isException ? SIDE_HOP : MAIN_HOP) + rest[edge.to] / (vertices.length + 1);
    const key = `${edge.to} ${edge.isException}`;
    const trunk = trunks.get(key) ?? [];
    trunks.set(key, trunk);
    const span = to.level - label.level - 1;
    while (trunk.length < span) {
      const lower = trunk.at(-1)?.upper ?? to;
      trunk.push(hop(spot(lower.level - 1), lower, edge, lower === to ? weight : LONG_HOP));
    }
    const hops = [hop(from, label, edge, edge.port ? BENT_HOP : weight), hop(label, trunk[span - 1]?.upper ?? to, edge, weight)];
    return { edge, hops: hops.concat(trunk.slice(0, span).reverse()), label, isBack };
  };
  return { passages: edges.map(passage), own, all };
}

/**
 * The levels in the order of a walk through the graph, which keeps each branch and its loops together.
 * @param {Spot[]} own
 * @param {() => boolean} isLoopFirst
 * @param {() => boolean} isMirrored
 */
function walked(own, isLoopFirst, isMirrored) {
  /** @type {Spot[][]} */
  const levels = [];
  const [seen, entered] = [new Set(), new Set()];
  const isSource = (/** @type {Spot} */ it) => it.ups.every((hop) => hop.isTurn);
  const stack = own.filter(isSource).reverse();
  for (let spot = stack.pop(); spot; spot = stack.pop()) {
    if (seen.has(spot)) continue;
    if (!entered.has(spot)) {
      entered.add(spot);
      const loops = spot.vertex ? spot.ups.filter((it) => it.isTurn).map((it) => it.upper) : [];
      const first = loops.filter(isLoopFirst);
      stack.push(...loops.reverse(), spot, ...first);
      continue;
    }
    seen.add(spot);
    (levels[spot.level] ??= []).push(spot);
    const below = spot.downs.filter((it) => !it.isTurn).map((it) => it.lower);
    for (const it of isMirrored() ? below : below.reverse()) stack.push(it);
  }
  return Array.from(levels, (level = []) => numbered(level));
}

/** @param {Spot[]} level */
function numbered(level) {
  level.forEach((spot, order) => (spot.order = order));
  return level;
}

/** An edge from a port starts a little further across than the others. @type {(hop: Hop) => number} */
const startOrder = ({ upper, edge }) => upper.order + (upper.vertex && edge.port ? 0.5 - 1 / (edge.port.rail + 3) : 0);

/** @param {Spot[][]} levels */
function crossings(levels) {
  let count = 0;
  for (const level of levels) {
    const hops = level.flatMap((it) => it.ups).sort((a, b) => startOrder(b) - startOrder(a) || b.lower.order - a.lower.order);
    // A Fenwick tree counts the hops that start further across and end less far.
    const tree = new Uint32Array(level.length + 1);
    for (const { lower } of hops) {
      for (let at = lower.order; at > 0; at -= at & -at) count += tree[at];
      for (let at = lower.order + 1; at < tree.length; at += at & -at) tree[at]++;
    }
  }
  return count;
}

/**
 * Sorts each level by where its members' neighbours are, in the level before or the one after.
 * @param {Spot[][]} levels
 * @param {boolean} isDown
 */
function sweep(levels, isDown) {
  for (const level of isDown ? levels : [...levels].reverse()) {
    const orders = (/** @type {Spot} */ it) => (isDown ? it.ups.map(startOrder) : it.downs.map((hop) => hop.lower.order));
    const keyed = level.map((spot) => ({ spot, all: orders(spot) })).filter((it) => it.all.length > 0);
    const sorted = keyed.map(({ spot, all }) => ({ spot, mean: all.reduce((a, b) => a + b) / all.length })).sort((a, b) => a.mean - b.mean);
    keyed.map((it) => it.spot.order).forEach((order, n) => (level[order] = sorted[n].spot));
    numbered(level);
  }
}

/**
 * The order with the fewest crossings among several walks. They are the same each time.
 * @param {Spot[]} own
 * @param {number} size
 */
function untangled(own, size) {
  let seed = 1;
  const coin = () => (seed = (seed * 48271) % 2147483647) > 2 ** 30;
  let best = { count: Infinity, levels: /** @type {Spot[][]} */ ([]) };
  for (let trial = 0; trial < Math.min(40, MAX_SPOTS / 4 / size) && best.count > 0; trial++) {
    const levels = walked(own, trial < 2 ? () => trial === 0 : coin, trial < 8 ? () => false : coin);
    for (let round = 0; round < 5 && best.count > 0; round++) {
      if (round > 0) sweep(levels, round % 2 === 1);
      const count = crossings(levels);
      if (count < best.count) best = { count, levels: levels.map((it) => [...it]) };
    }
  }
  return best.levels.map(numbered);
}

/** @typedef {{spots: Spot[], x: number, lefts: {other: Column, gap: number}[], rights: {other: Column, gap: number}[]}} Column */

/**
 * Joins spots into columns, along hops that do not cross each other and so can all be straight.
 * @param {Spot[][]} levels
 */
function columnsOf(levels) {
  /** @type {Map<Spot, Column>} */
  const columns = new Map();
  const of = (/** @type {Spot} */ spot) => /** @type {Column} */ (columns.get(spot));
  /** @type {(hop: Hop) => number} How far it is from the middle of the fans that it is part of. */
  const offCentre = ({ upper, lower }) => {
    const off = (/** @type {Hop[]} */ fan, /** @type {"upper" | "lower"} */ end, /** @type {Spot} */ spot) => {
      const orders = fan.filter((it) => it.weight >= MAIN_HOP).map((it) => it[end].order);
      return Math.abs(orders.filter((it) => it < spot.order).length - (orders.length - 1) / 2);
    };
    return off(upper.downs, "lower", lower) + off(lower.ups, "upper", upper);
  };
  for (const level of levels) {
    const candidates = level.flatMap((it) => it.ups).filter((it) => it.weight > BENT_HOP).map((hop) => ({ ...hop, off: offCentre(hop), top: of(hop.upper).spots[0].level }));
    candidates.sort((a, b) => b.weight - a.weight || a.top - b.top || a.off - b.off);
    /** @type {Hop[]} */
    const straight = [];
    for (const hop of candidates) {
      const { upper, lower, off } = hop;
      if (off > 0 && (upper.vertex?.isHub || lower.vertex?.isHub)) continue;
      if (straight.some((it) => (it.upper.order - upper.order) * (it.lower.order - lower.order) <= 0)) continue;
      straight.push(hop);
      columns.set(lower, of(upper));
    }
    for (const spot of level) {
      if (!columns.has(spot)) columns.set(spot, { spots: [], x: 0, lefts: [], rights: [] });
      of(spot).spots.push(spot);
      const left = level[spot.order - 1];
      if (!left) continue;
      const gap = left.after + spot.before + (left.vertex || spot.vertex ? VERTEX_GAP : LINE_GAP);
      of(spot).lefts.push({ other: of(left), gap });
      of(left).rights.push({ other: of(spot), gap });
    }
  }
  return of;
}

/**
 * Packs the columns, and then lets each move towards those that it has edges with.
 * @param {Spot[][]} levels
 */
function spread(levels) {
  const of = columnsOf(levels);
  const waiting = new Map(levels.flat().map((it) => [of(it), of(it).lefts.length]));
  const sorted = [...waiting.keys()].filter((it) => it.lefts.length === 0);
  for (const column of sorted) {
    for (const { other, gap } of column.rights) {
      other.x = Math.max(other.x, column.x + gap);
      waiting.set(other, (waiting.get(other) ?? 0) - 1);
      if (waiting.get(other) === 0) sorted.push(other);
    }
  }
  for (let round = 0; round < 24; round++) {
    for (const column of sorted.reverse()) {
      const linked = column.spots.flatMap((it) => [...it.ups.map((hop) => hop.upper), ...it.downs.map((hop) => hop.lower)]);
      const pulls = linked.map(of).filter((it) => it !== column).map((it) => it.x).sort((a, b) => a - b);
      if (pulls.length === 0) continue;
      const middle = (pulls[(pulls.length - 1) >> 1] + pulls[pulls.length >> 1]) / 2;
      const least = column.lefts.reduce((x, it) => Math.max(x, it.other.x + it.gap), -Infinity);
      const most = column.rights.reduce((x, it) => Math.min(x, it.other.x - it.gap), Infinity);
      // A small step in a line looks like a mistake.
      const wanted = pulls.find((it) => Math.abs(it - middle) < LINE_GAP) ?? middle;
      column.x = Math.min(Math.max(wanted, least), most);
    }
  }
  const edge = levels.flat().reduce((x, it) => Math.min(x, of(it).x - it.before), Infinity);
  for (const spot of levels.flat()) spot.x = Math.round(of(spot).x - edge);
}

/**
 * Gives each vertex and each bend of an edge its level, and its place across.
 * @param {Vertex[]} vertices
 * @param {Edge[]} edges
 */
export function layered(vertices, edges) {
  const { own, all, passages } = spotsOf(vertices, edges);
  const levels = untangled(own, all.length);
  spread(levels);
  return { own, levels, passages };
}
