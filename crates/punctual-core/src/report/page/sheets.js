// Gives each shape and link of a diagram its place: the one in the file, or else an automatic one. A called
// process and a collapsed subprocess each get a sheet of their own.

/** @import { Chart } from "./chart.js" */
/** @import { Edge, Vertex } from "./layers.js" */
/** @import { Sheet, Shape } from "./types.js" */
import { isEvent, isGateway, isNode } from "./chart.js";
import { captionOf, stateText } from "./lettering.js";
import { arrange } from "./wiring.js";

const [EVENT_SIZE, GATEWAY_SIZE, TASK_WIDTH, TASK_HEIGHT] = [36, 50, 110, 80];
const PADDING = 20;
/** The room for each boundary event with a name, along its activity. */
const BOUNDARY_PITCH = 104;
/** A label further than this from what it names is taken for a mistake, as is one at the origin. */
const LABEL_REACH = 250;

/** @typedef {Pick<Sheet, "tiles" | "lines"> & {width: number, height: number}} Patch */

/** @type {(bounds: number[]) => number[]} */
const middleOf = ([x, y, width, height]) => [x + width / 2, y + height / 2];

/** @type {(into: Pick<Sheet, "tiles" | "lines">, patch: Patch, dx: number, dy: number) => void} */
function paste(into, { tiles, lines }, dx, dy) {
  const moved = (/** @type {number[]} */ [x, y, ...size]) => [x + dx, y + dy, ...size];
  for (const it of tiles) into.tiles.push({ ...it, bounds: moved(it.bounds), label: it.label && moved(it.label) });
  for (const it of lines) into.lines.push({ ...it, points: it.points.map(moved), label: it.label && moved(it.label) });
}

/**
 * A shape on its own, with its contents and its boundary events. The patch starts at the shape's corner.
 * @param {Chart} chart
 * @param {number} at
 */
function measured(chart, at) {
  const shape = chart.shapes[at];
  const inner = chart.members[at].length > 0 ? automatic(chart, at) : null;
  const events = chart.boundaries[at];
  const pitch = events.some((it) => chart.shapes[it].name) ? BOUNDARY_PITCH : EVENT_SIZE + 8;
  const isTerminal = shape.kind === "Start" || shape.kind === "End";
  let [width, height, head] = [TASK_WIDTH, TASK_HEIGHT, PADDING + 10];
  if (isTerminal) [width, height] = shape.parent === 0 ? [56, 26] : [10, 10];
  else if (chart.isMachine) ({ width, height, height: head } = stateText(shape));
  else if (isEvent(shape)) width = height = EVENT_SIZE;
  else if (isGateway(shape)) width = height = GATEWAY_SIZE;
  if (inner) [width, height] = [Math.max(width, inner.width + 2 * PADDING), head + inner.height + PADDING + (events.length > 0 ? 10 : 0)];
  if (events.length > 0) width = Math.max(width, events.length * pitch);

  /** @type {Patch} */
  const patch = { tiles: [{ shape: at, bounds: [0, 0, width, height], isOpen: !!inner }], lines: [], width, height };
  if (inner) paste(patch, inner, Math.round((width - inner.width) / 2), head);
  const caption = isEvent(shape) || isGateway(shape) ? captionOf(shape.name) : { width: 0, height: 0 };
  const below = height / 2 + EVENT_SIZE / 2;
  const hang = events.reduce((most, it) => Math.max(most, captionOf(chart.shapes[it].name, pitch - 16).height), 0) + 12;
  const ports = events.map((event, place) => {
    const x = width - (events.length - place) * pitch + EVENT_SIZE / 2 + 4;
    const size = captionOf(chart.shapes[event].name, pitch - 16);
    const label = [x + 6, height + EVENT_SIZE / 2, size.width, size.height];
    patch.tiles.push({ shape: event, bounds: [x - EVENT_SIZE / 2, height - EVENT_SIZE / 2, EVENT_SIZE, EVENT_SIZE], isOpen: false, label });
    return { along: x - width / 2, across: below, rail: below + hang + 10 * (events.length - 1 - place) };
  });
  const [across, along] = chart.isMachine ? [width, height] : [height, width];
  /** @type {Vertex} */
  const vertex = {
    // The time of a shape is written over its upper edge.
    before: across / 2 + (isGateway(shape) ? caption.height : chart.isMachine ? 0 : 12),
    after: ports[0]?.rail ?? across / 2 + caption.height,
    length: Math.max(along, caption.width),
    halfAcross: across / 2,
    halfAlong: along / 2,
    sides: isEvent(shape) || isTerminal ? [] : ports.length > 0 ? [-1] : [-1, 1],
    isPointed: isGateway(shape) || shape.kind === "Choice",
    isHub: isTerminal,
  };
  return { patch, vertex, ports };
}

/**
 * Lays out shapes that links connect. A state machine runs down the page, and a process to the right.
 * @param {Chart} chart
 * @param {number[]} group
 * @returns {Patch}
 */
function connected(chart, group) {
  const { shapes, links, isMachine } = chart;
  const parts = group.map((at) => measured(chart, at));
  const places = new Map(group.map((at, place) => [at, place]));
  const ways = group.flatMap((at, from) => {
    const own = chart.outgoing[at].map((link) => ({ link, from, port: /** @type {Edge["port"]} */ (undefined) }));
    const ported = chart.boundaries[at].flatMap((event, n) => chart.outgoing[event].map((link) => ({ link, from, port: parts[from].ports[n] })));
    return [...own, ...ported.reverse()].filter(({ link }) => places.has(chart.target(link)));
  });
  const captions = ways.map(({ link }) => captionOf(links[link].text, isMachine ? 170 : 110));
  const edges = ways.map(({ link, from, port }, place) => {
    const { width, height } = captions[place];
    const label = isMachine ? { before: width / 2, after: width / 2, length: height } : { before: height, after: 0, length: width };
    return { from, to: places.get(chart.target(link)) ?? 0, port, label, isException: !!port || links[link].kind === "catch" };
  });
  const { breadth, length, middles, lines } = arrange(parts.map((it) => it.vertex), edges, isMachine ? 16 : 18);
  const turned = (/** @type {number[]} */ [across, along]) => (isMachine ? [across, along] : [along, across]);
  const [width, height] = turned([breadth, length]);
  /** @type {Patch} */
  const whole = { tiles: [], lines: [], width, height };
  lines.forEach(({ points, label }, place) => {
    const [{ width, height }, [x, y]] = [captions[place], turned(label ?? points[0])];
    whole.lines.push({ link: ways[place].link, points: points.map(turned), label: [x - width / 2, y - (isMachine ? height / 2 : height + 3), width, height] });
  });
  const ends = new Set(whole.lines.flatMap(({ points }) => [String(points[0]), String(points.at(-1))]));
  parts.forEach(({ patch }, place) => {
    const [x, y] = turned(middles[place]);
    const shape = shapes[group[place]];
    if (isGateway(shape)) {
      // Its name goes above it, or below if a line is there, or else beside that line.
      const { width, height } = captionOf(shape.name);
      const [isAbove, isBelow] = [-1, 1].map((side) => !ends.has(String([x, y + (side * GATEWAY_SIZE) / 2])));
      const left = GATEWAY_SIZE / 2 - (isAbove || isBelow ? width / 2 : width + 6);
      patch.tiles[0].label = [left, !isAbove && isBelow ? GATEWAY_SIZE + 2 : -height - 2, width, height];
    }
    paste(whole, patch, x - patch.width / 2, y - patch.height / 2);
  });
  return whole;
}

/**
 * The automatic layout of what lies in a shape. Parts that no link connects lie side by side.
 * @param {Chart} chart
 * @param {number} scope
 * @returns {Patch}
 */
function automatic(chart, scope) {
  const { shapes, links, members, boundaries, outgoing, incoming, isMachine } = chart;
  const left = new Set(members[scope].filter((at) => shapes[at].host === undefined));
  const sorted = [...left].sort((a, b) => Number(shapes[a].marks.includes("handler")) - Number(shapes[b].marks.includes("handler")));
  /** @type {Patch} */
  const whole = { tiles: [], lines: [], width: 0, height: 0 };
  for (const first of sorted) {
    if (!left.delete(first)) continue;
    const group = [first];
    for (const at of group) {
      const own = [at, ...boundaries[at]].flatMap((it) => [...outgoing[it], ...incoming[it]]);
      for (const end of own.flatMap((it) => [links[it].from ?? at, links[it].to ?? at])) if (left.delete(shapes[end].host ?? end)) group.push(shapes[end].host ?? end);
    }
    const patch = connected(chart, group.sort((a, b) => a - b));
    const gap = whole.tiles.length > 0 ? PADDING : 0;
    const [x, y] = isMachine ? [whole.width + gap, 0] : [0, whole.height + gap];
    paste(whole, patch, x, y);
    Object.assign(whole, { width: Math.max(whole.width, x + patch.width), height: Math.max(whole.height, y + patch.height) });
  }
  return whole;
}

/**
 * Some modellers lead a flow to the middle of a shape. This ends it at the outline, where its head shows.
 * @param {number[][]} points
 * @param {Shape} shape
 * @param {number[]} bounds
 */
function cropped(points, shape, bounds) {
  const [x, y] = middleOf(bounds);
  const depth = (/** @type {number[]} */ point) => {
    const [dx, dy] = [Math.abs(point[0] - x) / bounds[2], Math.abs(point[1] - y) / bounds[3]];
    return 0.5 - (isEvent(shape) ? Math.hypot(dx, dy) : isGateway(shape) ? dx + dy : Math.max(dx, dy));
  };
  let count = points.length;
  while (count > 0 && depth(points[count - 1]) > 0.02) count--;
  if (count === 0 || count === points.length) return points;
  let [outer, inner] = points.slice(count - 1);
  for (let round = 0; round < 16; round++) {
    const between = [(outer[0] + inner[0]) / 2, (outer[1] + inner[1]) / 2];
    if (depth(between) > 0) inner = between;
    else outer = between;
  }
  return [...points.slice(0, count), inner];
}

/**
 * The plane on which the file has a place for every node of a scope, if there is one.
 * @param {Chart} chart
 * @param {number} scope
 */
function planeOf({ shapes, members }, scope) {
  const planes = new Set(members[scope].map((it) => shapes[it].placed?.plane));
  return planes.size === 1 ? [...planes][0] : undefined;
}

/**
 * A scope as the file draws it. With a process comes all else on its plane, such as other pools.
 * @param {Chart} chart
 * @param {number} scope
 * @param {number} plane
 * @returns {Pick<Sheet, "tiles" | "lines">}
 */
function asInFile(chart, scope, plane) {
  const { shapes, links, members } = chart;
  /** @type {Map<number, Sheet["tiles"][0]>} */
  const tiles = new Map();
  /** @type {(label: number[] | undefined, near: number[][]) => number[] | undefined} */
  const plausible = (label, near) => label && ((label[0] !== 0 || label[1] !== 0) && near.some(([x, y]) => Math.hypot(x - middleOf(label)[0], y - middleOf(label)[1]) < LABEL_REACH) ? label : undefined);
  shapes.forEach(({ placed, parent, marks, host, name }, at) => {
    const isBeside = shapes[scope].kind === "process" && (parent === undefined || shapes[parent].kind === "process");
    if (placed?.plane !== plane || !placed.bounds || !(parent === scope || isBeside || tiles.get(parent ?? -1)?.isOpen)) return;
    const { bounds } = placed;
    const holds = (/** @type {number} */ it) => middleOf(shapes[it].placed?.bounds ?? []).every((value, n) => bounds[n] <= value && value <= bounds[n] + bounds[n + 2]);
    const isOpen = !isNode(shapes[at]) || (!marks.includes("collapsed") && planeOf(chart, at) === plane && members[at].some(holds));
    // The name of a boundary event would usually go beneath it, which on the upper edge is inside its activity.
    const isOnTop = middleOf(bounds)[1] < middleOf(shapes[host ?? at].placed?.bounds ?? bounds)[1];
    const { width, height } = captionOf(isOnTop ? name : "");
    const above = isOnTop ? [middleOf(bounds)[0] - width - 6, bounds[1] - height, width, height] : undefined;
    tiles.set(at, { shape: at, bounds, isOpen, label: plausible(placed.label, [middleOf(bounds), bounds]) ?? above });
  });
  const lines = links.flatMap(({ kind, from, to, placed }, link) => {
    const ends = [from, to].map((it) => tiles.get(it ?? -1));
    let points = placed?.plane === plane ? placed.points : undefined;
    if ([from, to].some((it, n) => it !== null && !ends[n]) || kind === "jump") return [];
    if (!points && ends[0] && ends[1]) {
      const [[x, y], [toX, toY]] = [middleOf(ends[0].bounds), middleOf(ends[1].bounds)];
      const isAbove = Math.abs(toX - x) < (ends[0].bounds[2] + ends[1].bounds[2]) / 2;
      points = [[x, y], ...(isAbove ? [[x, (y + toY) / 2], [toX, (y + toY) / 2]] : [[(x + toX) / 2, y], [(x + toX) / 2, toY]]), [toX, toY]];
    }
    if (!points) return [];
    for (const end of ends) {
      points = [...points].reverse();
      if (end && isNode(shapes[end.shape])) points = cropped(points, shapes[end.shape], end.bounds);
    }
    const along = points.flatMap((it, n) => [it, it.map((value, axis) => (value + (points?.[n + 1] ?? it)[axis]) / 2)]);
    return [{ link, points, label: plausible(placed?.label, along) }];
  });
  return { tiles: [...tiles.values()], lines };
}

/**
 * The first sheet is that of the process or the machine itself.
 * @param {Chart} chart
 */
export function sheetsOf(chart) {
  const { shapes, members } = chart;
  /** @type {Sheet[]} */
  const sheets = [];
  const [scopes, shown] = [new Set([0]), new Set()];
  for (const scope of scopes) {
    if (scope > 0 && members[scope].every((it) => shown.has(it))) continue;
    const plane = planeOf(chart, scope);
    const { tiles, lines } = plane === undefined ? automatic(chart, scope) : asInFile(chart, scope, plane);
    sheets.push({ scope, tiles, lines, isAutomatic: plane === undefined });
    for (const { shape, isOpen } of tiles) {
      shown.add(shape);
      if (!isOpen) scopes.add(shapes[shape].process ?? shape);
    }
  }
  return sheets;
}
