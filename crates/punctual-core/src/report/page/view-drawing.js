// The file's own diagram, with the critical path and the time of each element.

/** @import { Chart } from "./chart.js" */
/** @import { Moment, Page, Shape, Sheet, Tile, TimedStep, View } from "./types.js" */
import { chartOf, isNode } from "./chart.js";
import { courseFinder } from "./course.js";
import { button, byId, fill, html, note, svg } from "./dom.js";
import { drawnLink, drawnShape } from "./shapes.js";
import { sheetsOf } from "./sheets.js";
import { findObstacles, tagRow } from "./tags.js";
import { spellSpan, spellStipulated } from "./time.js";

const SHEET_MARGIN = 26;
/** At first a diagram shrinks to the width of its frame, or to this if that is less, and at most by this factor. */
const [LEAST_FIRST_WIDTH, LEAST_FIRST_SCALE] = [640, 0.55];
const [SCALE_STEP, MOST_SCALE] = [1.25, 3];
/** @type {Record<string, string>} */
const FLAWS = { bad: "is marked as bad", deadlock: "can wait for ever", incident: "can run out of retries and become an incident" };

/** @typedef {TimedStep & {number: number}} NumberedStep */

/** As in "timer boundary event". @type {(shape: Shape) => string} */
function kindInWords({ kind, marks }) {
  const shown = marks.filter((it) => !["collapsed", "unmarked", "vertical", "handler"].includes(it));
  return [...shown, kind].join(" ").replace(/(?<=[a-z])[A-Z]/g, (it) => ` ${it.toLowerCase()}`);
}

/**
 * What the steps at one shape come to, as in "3 × 8s + 6s delay".
 * @param {NumberedStep[]} steps
 */
function spentText(steps) {
  /** @type {Map<string, NumberedStep[]>} */
  const groups = new Map();
  for (const step of steps) {
    const word = step.kind === "overhead" ? "overhead" : (step.role?.replace(/retry |helper/, "") ?? "");
    if (step.reason === null) groups.set(word, groups.get(word) ?? []).get(word)?.push(step);
  }
  const texts = [...groups].map(([word, all]) => {
    const [count, total] = all.reduce(([n, sum], it) => [n + it.repeats, sum + it.repeats * it.time], [0n, 0n]);
    const isEven = count > 1n && word !== "overhead" && all.every((it) => it.time === all[0].time);
    return `${isEven ? `${count} × ${spellSpan(all[0].time)}` : spellSpan(total)} ${word}`.trim();
  });
  return texts.join(" + ");
}

/**
 * @param {Chart} chart
 * @param {Sheet} sheet
 */
function sheetFigure(chart, sheet) {
  const [below, wires, hotWires, captions, above, tags] = [0, 1, 2, 3, 4, 5].map((layer) => svg("g", layer === 0 || layer === 4 ? {} : { "aria-hidden": "true" }));
  const area = (/** @type {Tile} */ { bounds }) => bounds[2] * bounds[3];
  // What holds other shapes lies beneath them, and a boundary event lies on its activity.
  const height = (/** @type {Tile} */ it) => (it.isOpen ? -area(it) : Number(chart.shapes[it.shape].host !== undefined));
  const tiles = [...sheet.tiles].sort((a, b) => height(a) - height(b)).map((tile) => {
    const [element, title] = [drawnShape(chart, tile), svg("title")];
    element.prepend(title);
    element.setAttribute("role", "img");
    (tile.isOpen ? below : above).append(element);
    return { tile, element, title, row: /** @type {?SVGElement} */ (null), shown: "", obstacles: /** @type {DOMRect[]} */ ([]) };
  });
  const lines = sheet.lines.map((line) => {
    const { wire, caption } = drawnLink(chart, line);
    wires.append(wire);
    if (caption) captions.append(caption);
    return { link: line.link, wire };
  });
  const picture = svg("svg", {}, [below, wires, hotWires, captions, above, tags]);
  return { sheet, picture, tiles, lines, wires, hotWires, tags, size: [0, 0] };
}

/**
 * Brings a shape's marks, labels and description up to date.
 * @param {Chart} chart
 * @param {ReturnType<typeof sheetFigure>["tiles"][0]} drawn
 * @param {{steps: NumberedStep[], isCritical: boolean, times: bigint[], tags: SVGElement, view: DOMRect}} state
 */
function markShape(chart, drawn, { steps, isCritical, times, tags, view }) {
  const at = drawn.tile.shape;
  const shape = chart.shapes[at];
  const own = steps.filter((it) => it.kind !== "overhead");
  const stuck = steps.find((it) => it.reason !== null);
  const flaw = stuck ? (stuck.kind === "fatal" ? "fatal timeout" : (stuck.role ?? "bad")) : shape.flaw;
  const usual = shape.service !== undefined ? spellStipulated(times[shape.service]) : chart.isMachine ? "" : (shape.timer ?? "");
  const spent = spentText(own);
  const labels = [
    ["badge", own.length > 0 ? String(own[0].number) : ""],
    spent ? ["spent", spent] : ["usual", usual],
    // Nearly every job can become an incident, so that is only spelled out where the path ends in one.
    flaw === "incident" && !stuck ? ["risk", "!"] : ["flaw", flaw ? `✕ ${flaw}` : ""],
  ].filter(([, text]) => text);
  const named = (/** @type {number} */ it) => chart.shapes[it].name || chart.shapes[it].id || kindInWords(chart.shapes[it]);
  const next = chart.outgoing[at].map((it) => `${named(chart.target(it))}${chart.links[it].text && ` (${chart.links[it].text})`}`);
  const description = [
    [kindInWords(shape), shape.name, shape.id !== shape.name && shape.id && `(${shape.id})`].filter(Boolean).join(" "),
    shape.host !== undefined && `On ${named(shape.host)}`,
    ...shape.notes,
    steps.length > 0 ? `Step ${(own[0] ?? steps[0]).number} of the critical path: ${spentText(steps) || flaw}` : isCritical ? "On the critical path" : usual && `Takes up to ${usual}`,
    shape.flaw && `It ${FLAWS[shape.flaw]}`,
    next.length > 0 && `Leads to ${next.join("; ")}`,
  ].filter(Boolean).join(".\n");
  if (drawn.shown === description + labels) return;
  drawn.shown = description + labels;
  fill(drawn.title, [description]);
  drawn.element.classList.toggle("critical", isCritical && isNode(shape));
  drawn.element.classList.toggle("bad", labels.some(([className]) => className === "flaw"));
  drawn.row?.remove();
  drawn.row = labels.length > 0 ? tags.appendChild(tagRow(chart, drawn.tile, labels, drawn.obstacles, view)) : null;
}

/**
 * Zooming by buttons and keys, and dragging with the mouse.
 * @param {HTMLElement} frame
 * @param {ReturnType<typeof sheetFigure>[]} figures
 */
function makeNavigable(frame, figures) {
  const widest = Math.max(...figures.map((it) => it.size[0]));
  const room = () => frame.clientWidth - 2;
  let scale = 1;
  /** Keeps the middle of the frame where it is. @param {number} wanted */
  function zoom(wanted) {
    const [x, y] = [(frame.scrollLeft + frame.clientWidth / 2) / frame.scrollWidth, (frame.scrollTop + frame.clientHeight / 2) / frame.scrollHeight];
    scale = Math.min(Math.max(wanted, Math.min(whole(), 0.2)), MOST_SCALE);
    for (const { picture, size } of figures) ["width", "height"].forEach((name, n) => picture.setAttribute(name, String(size[n] * scale)));
    frame.scrollTo(x * frame.scrollWidth - frame.clientWidth / 2, y * frame.scrollHeight - frame.clientHeight / 2);
  }
  function whole() {
    return Math.min(room() / widest, (parseFloat(getComputedStyle(frame).maxHeight) - 4) / figures[0].size[1] || 1, 1);
  }
  /** @type {[string, string, () => number][]} */
  const tools = [["Fit", "0", whole], ["Actual size", "1", () => 1], ["Zoom out", "-", () => scale / SCALE_STEP], ["Zoom in", "+", () => scale * SCALE_STEP]];
  fill(byId("diagram-tools"), tools.map(([label, , wanted]) => button(label, () => zoom(wanted()))));
  frame.addEventListener("keydown", ({ key, ctrlKey, metaKey }) => {
    const tool = tools.find((it) => it[1] === key);
    if (tool && !ctrlKey && !metaKey) zoom(tool[2]());
  });
  frame.addEventListener("pointermove", (event) => {
    if (event.pointerType === "mouse" && event.buttons === 1 && event.target instanceof SVGElement) frame.scrollBy(-event.movementX, -event.movementY);
  });
  zoom(Math.min(Math.max(Math.max(room(), LEAST_FIRST_WIDTH) / widest, LEAST_FIRST_SCALE), 1));
}

/** @type {(page: Page) => View} */
export function drawingView({ data: { drawing } }) {
  if (!drawing) return () => {};
  const [frame, section] = [byId("diagram"), byId("diagram-section")];
  if (drawing.shapes.length === 0) {
    fill(byId("diagram-key"), ["Left out to keep this file small: the diagram is too large. All of it still counts in every result."]);
    frame.remove();
    return () => {};
  }
  // A diagram that the reader knows says more than the charts do, and needs all the width there is.
  byId("comparison-section").after(section);
  document.body.classList.add("wide");
  frame.classList.add("drawing");
  const hasJobs = drawing.shapes.some((it) => it.flaw === "incident");
  fill(byId("diagram-key"), ["The thick line is the critical path, numbered as in the timeline.", hasJobs && " A job with an exclamation mark can run out of retries."]);
  const chart = chartOf(drawing);
  const figures = sheetsOf(chart).map((sheet) => sheetFigure(chart, sheet));
  for (const figure of figures) {
    const { kind, name, id } = chart.shapes[figure.sheet.scope];
    const heading = html("h3", { tabindex: -1 }, [kind === "process" ? "Called process " : "Subprocess ", html("bdi", {}, [name || id])]);
    frame.append(...(figure === figures[0] ? [] : [heading]), figure.picture);
    const { x, y, width, height } = figure.picture.getBBox();
    // The labels of a state reach out to its right.
    figure.size = [width + 2 * SHEET_MARGIN + (chart.isMachine ? 70 : 0), height + 2 * SHEET_MARGIN];
    figure.picture.setAttribute("viewBox", [x - SHEET_MARGIN, y - SHEET_MARGIN, ...figure.size].join(" "));
    if (!chart.isMachine) findObstacles(figure.picture, figure.tiles);
    for (const { tile, element } of figures.flatMap((it) => it.tiles)) {
      if (figure === figures[0] || !isNode(chart.shapes[tile.shape]) || (chart.shapes[tile.shape].process ?? tile.shape) !== figure.sheet.scope) continue;
      const open = () => {
        heading.focus({ preventScroll: true });
        frame.scrollTo(0, heading.offsetTop);
      };
      for (const [name, value] of Object.entries({ role: "link", tabindex: "0" })) element.setAttribute(name, value);
      element.addEventListener("click", open);
      element.addEventListener("keydown", ({ key }) => key === "Enter" && open());
    }
  }
  if (!chart.isMachine && figures.some((it) => it.sheet.isAutomatic)) {
    frame.after(note("Where the file has no complete layout, the page makes one of its own, without lanes, data or annotations."));
  }
  makeNavigable(frame, figures);
  const courseOf = courseFinder(chart);
  let isFirst = true;

  return (/** @type {Moment} */ { worst, times }) => {
    const course = courseOf(worst);
    /** @type {NumberedStep[][]} */
    const steps = chart.shapes.map(() => []);
    worst?.path.forEach((step, place) => steps[step.part ?? -1]?.push({ ...step, number: place + 1 }));
    for (const { picture, tiles, lines, wires, hotWires, tags } of figures) {
      const view = picture.viewBox.baseVal;
      for (const it of tiles) markShape(chart, it, { steps: steps[it.tile.shape], isCritical: course.shapes.has(it.tile.shape), times, tags, view });
      for (const { link, wire } of lines) {
        const isCritical = course.links.has(link);
        if (isCritical !== wire.classList.contains("critical")) (wire.classList.toggle("critical") ? hotWires : wires).append(wire);
      }
    }
    if (isFirst) showStart(frame);
    isFirst = false;
  };
}

/** Scrolls to where runs start, if that is out of sight. @param {HTMLElement} frame */
function showStart(frame) {
  frame.scrollTo(0, 0);
  const first = frame.querySelector(".critical:is(.is-Start, .is-startEvent)") ?? frame.querySelector(".is-Start, .is-startEvent");
  const [inner, outer] = [first ?? frame, frame].map((it) => it.getBoundingClientRect());
  const isDown = first?.matches(".is-Start");
  frame.scrollTo(isDown || inner.right > outer.right ? inner.left - outer.left - outer.width / 2 : 0, inner.bottom > outer.bottom ? inner.top - outer.top - outer.height / 2 : 0);
}
