// The model as a tree, with the critical path. It is for the formats that have no diagram of their own.

/** @import { Moment, Page, View } from "./types.js" */
/** @import { Canvas } from "./layout.js" */
import { button, byId, counted, fill, note, svg } from "./dom.js";
import { laneFigure } from "./layout.js";
import { foldable, laneOf, unfolded } from "./outline.js";
import { spellStipulated } from "./time.js";

const MARGIN = 24;
/** A screen narrower than this scrolls sideways, instead of showing even less at first. */
const MIN_FIRST_WIDTH = 640;
const BPEL_WORDS = { try: "scope", flow: "flow", pick: "pick" };
const ZOOMS = [0.25, 0.4, 0.6, 0.8, 1, 1.25, 1.5];

/** Collects lines into two paths, so that the critical one lies on top. */
function wiring() {
  const paths = [false, true].map((hot) => ({ hot, lines: "", heads: "" }));
  /** @type {Canvas["line"]} */
  const line = (points, hot, arrow) => {
    const path = paths[Number(hot)];
    const [[fromX, fromY], [x, y]] = points.slice(-2);
    const [dx, dy] = arrow ? [Math.sign(x - fromX), Math.sign(y - fromY)] : [0, 0];
    const [baseX, baseY] = [x - 7 * dx, y - 7 * dy];
    path.lines += `M${[...points.slice(0, -1), [baseX, baseY]].join("L")}`;
    if (arrow) path.heads += `M${x},${y}L${baseX - 4.5 * dy},${baseY - 4.5 * dx}L${baseX + 4.5 * dy},${baseY + 4.5 * dx}Z`;
  };
  const elements = () =>
    paths.map(({ hot, lines, heads }) =>
      svg("g", { class: hot ? "wires critical" : "wires" }, [svg("path", { d: lines }), svg("path", { class: "heads", d: heads })]),
    );
  return { line, elements };
}

/** @type {(page: Page) => View} */
export function diagramView({ data }) {
  if (!data.diagram) return () => {};
  const frame = byId("diagram");
  const root = laneOf(data.diagram.parts, 0);
  const services = new Map(data.services.map((it, place) => [it.shown, place]));
  let zoom = ZOOMS.indexOf(1);
  /** @type {Set<string> | undefined} */
  let open;
  /** @type {Moment} */
  let moment;

  function draw() {
    /** @type {Map<number, number>} */
    const steps = new Map();
    // A box has the number of its first step, and of the overhead before it only if it has no other.
    for (const isOverhead of [false, true]) {
      moment.worst?.path.forEach(({ part, kind }, place) => {
        if (part !== null && (kind === "overhead") === isOverhead && !steps.has(part)) steps.set(part, place + 1);
      });
    }
    const critical = [...steps.keys()];
    /** @type {Canvas["isCritical"]} */
    const isCritical = ({ first, last }) => critical.some((part) => first <= part && part <= last);
    const [wires, boxes] = [wiring(), svg("g")];
    /** @type {Omit<Canvas, "open">} */
    const canvas = {
      width: frame.clientWidth / ZOOMS[zoom] - 2 * MARGIN,
      words: data.version.isImported ? BPEL_WORDS : {},
      isCritical,
      stepAt: (part) => steps.get(part),
      timeOf: ({ kind, text }) => {
        const service = kind === "invoke" || kind === "receive" ? services.get(text) : undefined;
        return service === undefined ? "" : spellStipulated(moment.times[service]);
      },
      line: wires.line,
      add: (element) => boxes.append(element),
    };
    const laidOut = (/** @type {Set<string>} */ keys) => laneFigure({ ...canvas, open: keys }, root);
    open ??= unfolded(root, isCritical, (keys) => laidOut(keys).width <= Math.max(canvas.width, MIN_FIRST_WIDTH));
    const figure = laidOut(open);
    const [width, end] = [figure.width + 2 * MARGIN, MARGIN + figure.height];
    const [x, height] = [width / 2, end + 2 * MARGIN + 4];
    const hot = figure.draw(x, MARGIN, steps.size > 0);
    boxes.append(svg("circle", { class: "terminal", cx: x, cy: MARGIN - 6, r: 7 }));
    if (figure.goesOn) {
      wires.line([[x, end], [x, end + 20]], hot, true);
      boxes.append(svg("circle", { class: "terminal end", cx: x, cy: end + 29, r: 7 }));
    }
    const size = { viewBox: `0 0 ${width} ${height}`, width: width * ZOOMS[zoom], height: height * ZOOMS[zoom] };
    const isFirst = !frame.firstChild;
    fill(frame, [svg("svg", size, [...wires.elements(), boxes])]);
    if (isFirst) centre();
  }

  function centre() {
    frame.scrollLeft = (frame.scrollWidth - frame.clientWidth) / 2;
  }

  /** @param {Event} event */
  function toggle(event) {
    const key = event.target instanceof Element && event.target.closest("[data-key]")?.getAttribute("data-key");
    if (!key || !open) return;
    event.preventDefault();
    if (!open.delete(key)) open.add(key);
    draw();
    const again = frame.querySelector(`[data-key="${key}"]`);
    if (again instanceof SVGElement) again.focus();
  }

  /** @type {(label: string, change: () => void) => HTMLElement} */
  const tool = (label, change) =>
    button(label, () => {
      change();
      draw();
      centre();
    });
  fill(byId("diagram-tools"), [
    tool("Expand all", () => (open = new Set(foldable([root])))),
    tool("Collapse all", () => (open = new Set())),
    tool("Zoom out", () => (zoom = Math.max(zoom - 1, 0))),
    tool("Zoom in", () => (zoom = Math.min(zoom + 1, ZOOMS.length - 1))),
  ]);
  frame.addEventListener("click", toggle);
  frame.addEventListener("keydown", (event) => (event.key === "Enter" || event.key === " ") && toggle(event));
  addEventListener("resize", draw);
  const { leftOut } = data.diagram;
  if (leftOut > 0) frame.after(note(`Left out of the diagram to keep this file small: ${counted(leftOut, "statement")}. They still count in every result.`));
  return (next) => {
    moment = next;
    draw();
  };
}
