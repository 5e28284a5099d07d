// Draws states, BPMN elements and the links between them, each at the place that its sheet gives it.

/** @import { Chart } from "./chart.js" */
/** @import { Paragraph } from "./lettering.js" */
/** @import { Line, Shape, Tile } from "./types.js" */
import { GATEWAY_TYPES, MARKERS, TASK_TYPES, TRIGGERS, ring } from "./bpmn-symbols.js";
import { isEvent, isGateway, isThrow } from "./chart.js";
import { svg } from "./dom.js";
import { LINE_HEIGHT, captionOf, labelText, stateText, wrapped } from "./lettering.js";

/** The strip of a pool or a lane that holds its name. */
const BAND = 30;

/** @type {(paragraph: Paragraph, x: number, top: number, className?: string) => SVGElement} */
function written({ lines }, x, top, className = "name") {
  return svg("text", { class: className }, lines.map((line, n) => svg("tspan", { x, y: top + 11 + n * LINE_HEIGHT }, [line])));
}

/** @type {(paths: string[] | undefined, x: number, y: number, isFilled?: boolean, scale?: number) => SVGElement | false} */
function symbol(paths, x, y, isFilled = false, scale = 1) {
  const attributes = { class: isFilled ? "symbol filled" : "symbol", transform: `translate(${x},${y}) scale(${scale})` };
  return !!paths && svg("g", attributes, paths.map((d, n) => svg("path", { d, class: n > 0 ? "strokes" : "" })));
}

/** @type {(bounds: number[], rx: number, className?: string) => SVGElement} */
const frameOf = ([x, y, width, height], rx, className = "body") => svg("rect", { class: className, x, y, width, height, rx });
/** @type {(d: string, className?: string) => SVGElement} */
const outlineOf = (d, className = "body") => svg("path", { class: className, d });
/** @type {(height: number) => number} */
const linesIn = (height) => Math.max(1, Math.floor(height / LINE_HEIGHT));

/** A name outside its shape: where the file has it, or else beneath. @type {(text: string, tile: Tile) => SVGElement} */
function beside(text, { bounds: [x, y, width, height], label, isOpen }) {
  const paragraph = labelText(text, label);
  if (!label) return written(paragraph, x + width / 2, y + height + 3, "name outside");
  // Modellers differ in where a text lies within its bounds, so one that would cover the shape moves off it.
  const [middle, top] = [label[0] + label[2] / 2, label[1]];
  const covers = !isOpen && Math.abs(middle - x - width / 2) < width / 2 && top < y + height && y < top + paragraph.height;
  const clear = top + paragraph.height / 2 < y + height / 2 ? y - paragraph.height - 1 : y + height + 2;
  return written(paragraph, middle, covers ? clear : top, "name outside");
}

/** @type {(shape: Shape, tile: Tile) => (SVGElement | false)[]} */
function stateParts(shape, { bounds, isOpen }) {
  const [x, y, width, height] = bounds;
  const middle = x + width / 2;
  if (shape.kind === "Start" || shape.kind === "End") {
    return [frameOf(bounds, height / 2), shape.parent === 0 && written(captionOf(shape.kind), middle, y + 6)];
  }
  const { over, main, under } = stateText(shape);
  let top = y + 13 + over.height + main.height;
  const notes = under.map((it) => written(it, middle, (top += it.height) - it.height, "aside"));
  const body = shape.kind === "Choice" ? outlineOf(`M${x},${y + height / 2}l14,${-height / 2}H${x + width - 14}l14,${height / 2}l-14,${height / 2}H${x + 14}Z`) : frameOf(bounds, isOpen ? 10 : ["Succeed", "Fail"].includes(shape.kind) ? 20 : 6);
  return [body, written(over, middle, y + 8, "aside"), written(main, middle, y + 10 + over.height, "name strong"), ...notes];
}

/** @type {(marks: string[]) => string[] | undefined} */
function triggerOf(marks) {
  const all = marks.filter((it) => it in TRIGGERS);
  return TRIGGERS[all.includes("parallelMultiple") ? "parallelMultiple" : all.length > 1 ? "multiple" : all[0]];
}

/** @type {(shape: Shape, tile: Tile) => (SVGElement | false)[]} */
function eventParts(shape, tile) {
  const { kind, marks, name } = shape;
  const [left, top, width, height] = tile.bounds;
  const [x, y, radius] = [left + width / 2, top + height / 2, Math.min(width, height) / 2];
  const isDouble = kind !== "startEvent" && kind !== "endEvent";
  return [
    outlineOf(ring(radius, x, y)),
    isDouble && outlineOf(ring(radius * 0.83, x, y), "inner"),
    symbol(triggerOf(marks), x, y, isThrow(shape), radius / 18),
    beside(name, tile),
  ];
}

/** @type {(shape: Shape, tile: Tile) => (SVGElement | false)[]} */
function gatewayParts({ kind, marks, name }, tile) {
  const [x, y, width, height] = tile.bounds;
  const [dx, dy] = [width / 2, height / 2];
  const paths = marks.includes("unmarked") ? undefined : GATEWAY_TYPES[kind];
  return [outlineOf(`M${x},${y + dy}l${dx},${-dy}l${dx},${dy}l${-dx},${dy}Z`), symbol(paths, x + dx, y + dy, kind !== "eventBasedGateway", Math.min(dx, dy) / 25), beside(name, tile)];
}

/** @type {(shape: Shape, tile: Tile) => (SVGElement | false)[]} */
function activityParts({ kind, marks, name }, { bounds, isOpen }) {
  const [x, y, width, height] = bounds;
  const isClosed = !isOpen && !/task$/i.test(kind);
  const markers = Object.keys(MARKERS).filter((it) => (it === "closed" ? isClosed : marks.includes(it)));
  const paragraph = wrapped(name, Math.max(width - 8, 30), isOpen ? 1 : linesIn(height - 6));
  // A long name keeps clear of the markers at the foot, or else of the symbol in the corner, if it can.
  const spare = height - paragraph.height;
  const top = markers.length > 0 ? Math.min(spare / 2, Math.max(spare - 17, 2)) : Math.max(spare / 2, kind in TASK_TYPES ? Math.min(22, spare - 3) : 0);
  return [
    frameOf(bounds, 10),
    kind === "transaction" && frameOf([x + 3, y + 3, Math.max(width - 6, 0), Math.max(height - 6, 0)], 7, "inner"),
    symbol(TASK_TYPES[kind], x + 15, y + 13, kind === "sendTask", 0.9),
    ...markers.map((it, n) => symbol(MARKERS[it], x + width / 2 + 18 * (n - (markers.length - 1) / 2), y + height - 10, it === "parallel" || it === "sequential", 0.9)),
    isOpen ? written(paragraph, x + 10 + paragraph.width / 2, y + 6) : written(paragraph, x + width / 2, y + top),
  ];
}

/** @type {(shape: Shape, tile: Tile) => (SVGElement | false)[]} */
function poolParts({ kind, marks, name, process }, { bounds }) {
  const [x, y, width, height] = bounds;
  if (kind === "participant" && process === undefined && (height < 100 || width < 100) && width > height) {
    const paragraph = wrapped(name, width, linesIn(height));
    return [frameOf(bounds, 0), written(paragraph, x + width / 2, y + (height - paragraph.height) / 2)];
  }
  const isUpright = marks.includes("vertical");
  const paragraph = wrapped(name, Math.max((isUpright ? width : height) - 6, 30), 2);
  const text = written(paragraph, 0, -paragraph.height / 2);
  text.setAttribute("transform", isUpright ? `translate(${x + width / 2},${y + BAND / 2})` : `translate(${x + BAND / 2},${y + height / 2}) rotate(-90)`);
  return [frameOf(bounds, 0), kind === "participant" && outlineOf(isUpright ? `M${x},${y + BAND}h${width}` : `M${x + BAND},${y}v${height}`, "inner"), text];
}

/** @type {(shape: Shape, tile: Tile) => (SVGElement | false)[]} */
function artifactParts({ kind, name }, tile) {
  const [x, y, width, height] = tile.bounds;
  if (kind === "textAnnotation") {
    const paragraph = wrapped(name, Math.max(width - 6, 60), linesIn(height) + 2);
    return [outlineOf(`M${x + 10},${y}H${x}v${height}h10`, "inner"), written(paragraph, x + 5, y + Math.max((height - paragraph.height) / 2, 0), "aside flush")];
  }
  if (kind === "group") return [frameOf(tile.bounds, 10), beside(name, { ...tile, label: tile.label ?? [x, y + 4, width, LINE_HEIGHT] })];
  const [fold, lid] = [Math.min(width, height) / 3, `a${width / 2},${height / 8} 0 0 0 ${width},0`];
  const [body, inner] =
    kind === "dataStoreReference"
      ? [`M${x},${y + height / 8}v${height * 0.75}${lid}v${-height * 0.75}a${width / 2},${height / 8} 0 0 0 ${-width},0Z`, [1, 2, 3].map((n) => `M${x},${y + height / 8 + (n - 1) * 5}${lid}`).join("")]
      : [`M${x},${y}h${width - fold}l${fold},${fold}V${y + height}H${x}Z`, `M${x + width - fold},${y}v${fold}h${fold}`];
  return [outlineOf(body), outlineOf(inner, "inner"), beside(name, tile)];
}

/**
 * @param {Chart} chart
 * @param {Tile} tile
 */
export function drawnShape({ shapes, isMachine }, tile) {
  const shape = shapes[tile.shape];
  const { kind, marks } = shape;
  let parts = activityParts;
  if (isMachine) parts = stateParts;
  else if (isEvent(shape)) parts = eventParts;
  else if (isGateway(shape)) parts = gatewayParts;
  else if (kind === "participant" || kind === "lane") parts = poolParts;
  else if (kind === "group" || kind === "textAnnotation" || kind.startsWith("data")) parts = artifactParts;
  const classes = ["shape", `is-${kind}`, ...marks.map((it) => `has-${it}`), tile.isOpen ? "open" : ""];
  return svg("g", { class: classes.join(" "), "data-id": shape.id }, parts(shape, tile));
}

/** A line with rounded corners. @type {(points: number[][]) => string} */
function rounded(points) {
  /** @type {(from: number[], to: number[]) => number[]} */
  const towards = ([x, y], [toX, toY]) => {
    const part = Math.min(6 / Math.hypot(toX - x, toY - y), 0.5);
    return [x + (toX - x) * part, y + (toY - y) * part];
  };
  const bends = points.slice(1, -1).map((it, n) => `L${towards(it, points[n])}Q${it} ${towards(it, points[n + 2])}`);
  return `M${points[0]}${bends.join("")}L${points.at(-1)}`;
}

/** @type {Record<string, string[]>} What is at the start and at the end of a link, which points along the x axis. */
const TIPS = {
  default: ["M8,5L14,-5", "M0,0L-10,-4.5V4.5Z"],
  conditional: ["M0,0L7,-4.5L14,0L7,4.5Z", "M0,0L-10,-4.5V4.5Z"],
  message: [ring(3.5, 3.5), "M0,0L-10,-4.5V4.5Z"],
  association: ["", ""],
  compensation: ["", "M-9,-4.5L0,0L-9,4.5"],
  data: ["", "M-9,-4.5L0,0L-9,4.5"],
};

/**
 * A link, and its label.
 * @param {Chart} chart
 * @param {Line} line
 */
export function drawnLink({ shapes, links, isMachine }, { link, points: all, label }) {
  const { kind, text, from, to } = links[link];
  const points = all.filter((it, n) => n === 0 || String(it) !== String(all[n - 1]));
  if (points.length < 2) points.push([points[0][0] + 1, points[0][1]]);
  /** @type {(from: number[], to: number[]) => number} */
  const angle = ([x, y], [toX, toY]) => Math.atan2(toY - y, toX - x);
  const [first, [before, last]] = [points[0], points.slice(-2)];
  const angles = [angle(first, points[1]), angle(before, last)];
  const isToHub = to !== null && shapes[to].kind === "End" && shapes[to].parent !== 0;
  const paths = isToHub ? ["", ""] : (TIPS[kind] ?? ["", "M0,0L-10,-4.5V4.5Z"]);
  const tips = paths.map((d, n) => d !== "" && svg("path", { d, class: n ? "head" : "tail", transform: `translate(${n ? last : first}) rotate(${(angles[n] * 180) / Math.PI})` }));
  // A thick line would blunt its head. It is drawn from there, so that the dashes of lines that merge coincide.
  const short = paths[1].endsWith("Z") ? Math.min(7, Math.hypot(last[0] - before[0], last[1] - before[1]) / 2) : 0;
  const stem = [...points.slice(0, -1), [last[0] - short * Math.cos(angles[1]), last[1] - short * Math.sin(angles[1])]].reverse();
  const ends = { "data-from": shapes[from ?? -1]?.id ?? "", "data-to": shapes[to ?? -1]?.id ?? "" };
  const wire = svg("g", { class: `link is-${kind}`, ...ends }, [outlineOf(rounded(stem), "stem"), ...tips]);
  if (!text) return { wire, caption: null };

  const paragraph = labelText(text, label, isMachine ? 4 : 8);
  const [a, b] = points.slice((points.length - 2) >> 1);
  const isUpright = Math.abs(a[0] - b[0]) < Math.abs(a[1] - b[1]);
  const [x, y] = [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  const [middle, top] = label ? [label[0] + label[2] / 2, label[1]] : isUpright ? [x + paragraph.width / 2 + 6, y - paragraph.height / 2] : [x, y - paragraph.height - 3];
  const back = isMachine && frameOf([middle - paragraph.width / 2 - 3, top - 1, paragraph.width + 6, paragraph.height + 2], 3, "back");
  return { wire, caption: svg("g", { class: `link-label is-${kind}` }, [svg("title", {}, [text]), back, written(paragraph, middle, top, "outside")]) };
}
