// Lays the outline out from top to bottom. Each figure is entered and left on its middle line.

/** @import { Item, Lane } from "./outline.js" */
import { counted, fitted, svg } from "./dom.js";
import { isGroup } from "./outline.js";

/**
 * @typedef {object} Canvas
 * @property {number} width Lanes wrap into rows beyond this.
 * @property {Set<string>} open
 * @property {Record<string, string>} words What the file's format calls a kind of statement, where that differs.
 * @property {number} [faultsBy] The last part of a `try` body that the critical path leaves by a fault.
 * @property {(range: {first: number, last: number}) => boolean} isCritical
 * @property {(part: number) => number | undefined} stepAt The first step of the path at a part.
 * @property {(item: Item) => string} timeOf
 * @property {(points: number[][], hot: boolean, arrow?: boolean) => void} line
 * @property {(element: SVGElement) => void} add
 */

/**
 * @typedef {object} Figure
 * @property {number} width
 * @property {number} height
 * @property {boolean} goesOn Whether a run can leave it at the bottom.
 * @property {(x: number, y: number, hot: boolean) => boolean} draw From the middle of its top, given
 *   whether the critical path enters; tells whether that leaves it.
 */

const GAP = 20;
const LANE_GAP = 16;
const CAPTION = 26;
const MAX_TEXT = 190;
const [SMALL, STRONG] = ["400 12px", "600 13px"];
const ENDS = new Set(["throw", "exit", "cutoff"]);
const CALLS = new Set(["invoke", "send", "receive"]);
const TIMERS = new Set(["wait", "delay"]);

/** @type {Record<string, string>} */
const WORDS = { pick: "first of", flow: "in parallel", copies: "in parallel", empty: "nothing", gap: "statements" };

/** @type {(canvas: Canvas, part: number, x: number, y: number) => void} */
function badge(canvas, part, x, y) {
  const step = canvas.stepAt(part);
  if (step === undefined) return;
  const width = 10 + 8 * String(step).length;
  const shape = svg("rect", { x: x - width / 2, y: y - 9, width, height: 18, rx: 9 });
  canvas.add(svg("g", { class: "badge" }, [shape, svg("text", { x, y: y + 4 }, [String(step)])]));
}

/** @type {(canvas: Canvas, item: Item) => Figure} */
function boxFigure(canvas, item) {
  const folds = item.lanes.length > 0;
  const isOpen = canvas.open.has(item.key);
  const word = item.bad ? `✕ bad ${item.kind === "empty" ? "" : item.kind}`.trim() : (canvas.words[item.kind] ?? WORDS[item.kind] ?? item.kind);
  // A statement that does nothing is there for its name, as a state that only passes is.
  const isNamed = item.kind === "empty" && !item.bad && !/^empty(_\d+)?$/.test(item.label);
  const extra = folds && !isOpen ? counted(item.size - 1, "step") : canvas.timeOf(item);
  const [upper, lower] = isGroup(item)
    ? [item.label, `${word} ${item.text}`]
    : [[item.text && word, item.detail, extra].filter(Boolean).join(" · "), item.text || (isNamed ? item.label : word)];
  const [over, main] = [fitted(upper, SMALL, MAX_TEXT), fitted(lower, STRONG, MAX_TEXT)];
  const [width, height] = [Math.max(main.width, over.width, 44) + (folds ? 44 : 24), over.text ? 42 : 28];
  const style = folds ? "fork" : CALLS.has(item.kind) ? "call" : TIMERS.has(item.kind) ? "timer" : "plain";
  const goesOn = !ENDS.has(item.kind);
  /** @type {Figure["draw"]} */
  const draw = (x, y, hot) => {
    const isOwnStep = !isGroup(item) && canvas.stepAt(item.first) !== undefined;
    const critical = isOwnStep || (folds && !isOpen && canvas.isCritical(item));
    const [left, middle] = [x - width / 2, folds ? x - 8 : x];
    const title = `${item.label && `${item.label}: `}${word} ${item.text}${item.detail ? `, ${item.detail}` : ""}`.trim();
    const box = svg("g", { class: `box ${style}${item.bad ? " bad" : ""}${critical ? " critical" : ""}` }, [
      svg("title", {}, [title]),
      svg("rect", { x: left, y, width, height, rx: folds ? 14 : 5 }),
      over.text && svg("text", { class: "over", x: middle, y: y + 16 }, [over.text]),
      svg("text", { class: "main", x: middle, y: y + height - 9.5 }, [main.text]),
      folds && svg("text", { class: "fold", x: left + width - 15, y: y + height / 2 + 4.5 }, [isOpen ? "−" : "+"]),
    ]);
    if (folds) {
      const attributes = { tabindex: "0", role: "button", "aria-expanded": String(isOpen), "data-key": item.key };
      for (const [name, value] of Object.entries(attributes)) box.setAttribute(name, value);
    }
    canvas.add(box);
    if (isOwnStep) badge(canvas, item.first, left, y);
    return (hot || critical) && goesOn && !item.bad;
  };
  return { width, height, goesOn, draw };
}

/**
 * A lane, with the line that leads into each of its items.
 * @type {(canvas: Canvas, lane: Lane, captioned?: boolean) => Figure}
 */
export function laneFigure(canvas, lane, captioned = false) {
  const figures = lane.items.map((item) => itemFigure(canvas, item));
  const caption = fitted(lane.caption, SMALL, MAX_TEXT);
  const head = captioned ? CAPTION : 0;
  /** @type {Figure["draw"]} */
  const draw = (x, top, entered) => {
    let [y, from, hot, reached] = [top + head, top, entered, true];
    if (caption.text) {
      const width = caption.width + 12;
      const back = svg("rect", { x: x - width / 2, y: top + 9, width, height: 18, rx: 4 });
      const text = svg("text", { x, y: top + 22 }, [caption.text]);
      canvas.add(svg("g", { class: "caption" }, [svg("title", {}, [lane.caption]), back, text]));
      badge(canvas, lane.part, x - width / 2 - 9, top + 18);
    }
    for (const [place, figure] of figures.entries()) {
      if (canvas.faultsBy) hot &&= canvas.isCritical({ first: lane.items[place].first, last: canvas.faultsBy });
      if (reached) canvas.line([[x, from], [x, y + GAP]], hot, true);
      hot = figure.draw(x, y + GAP, hot);
      from = y += GAP + figure.height;
      reached = figure.goesOn;
    }
    if (from < y) canvas.line([[x, from], [x, y]], hot);
    return hot;
  };
  return {
    width: Math.max(caption.width + (caption.text ? 44 : 24), ...figures.map((it) => it.width)),
    height: figures.reduce((sum, it) => sum + GAP + it.height, head),
    goesOn: figures.every((it) => it.goesOn),
    draw,
  };
}

/**
 * Lanes side by side, in as many rows as the width asks for.
 * @param {Canvas} canvas
 * @param {Item} item
 */
function rowsOf(canvas, { kind, lanes }) {
  const isCaught = kind === "try" && lanes.slice(1).some(canvas.isCritical);
  const captioned = lanes.some((lane) => lane.caption);
  const inner = { ...canvas, width: canvas.width - 2 * LANE_GAP };
  /** @type {{members: {lane: Lane, figure: Figure}[], width: number, height: number}[]} */
  const rows = [];
  for (const lane of lanes) {
    const figure = laneFigure(isCaught && lane === lanes[0] ? { ...inner, faultsBy: lane.last } : inner, lane, captioned);
    let row = rows.at(-1);
    if (!row || (lanes.length > 3 && row.width + LANE_GAP + figure.width > inner.width)) {
      rows.push((row = { members: [], width: -LANE_GAP, height: 0 }));
    }
    row.members.push({ lane, figure });
    row.width += LANE_GAP + figure.width;
    row.height = Math.max(row.height, figure.height + 14);
  }
  return rows;
}

/**
 * After the attempt the way forks: left through the delay and back up, straight on after a success,
 * and right to what follows once the last attempt has failed.
 * @type {(canvas: Canvas, item: Item, head: Figure) => Figure}
 */
function retryFigure(canvas, item, head) {
  const [attempt, again, otherwise] = item.lanes;
  const inner = { ...canvas, width: canvas.width - 2 * LANE_GAP };
  const body = laneFigure(inner, attempt);
  const delay = again.items.map((it) => boxFigure(canvas, it)).at(0);
  const rest = otherwise && laneFigure({ ...inner, faultsBy: undefined }, otherwise, true);
  const width = 2 * Math.max(head.width / 2 + GAP, body.width / 2 + LANE_GAP, (delay?.width ?? 0) + 2 * LANE_GAP, (rest?.width ?? 0) + LANE_GAP);
  const turn = head.height + body.height + 14;
  const height = turn + Math.max(delay ? GAP + delay.height : 0, rest ? rest.height + 14 : 0);

  /** @type {Figure["draw"]} */
  const draw = (x, top, entered) => {
    const [left, level, start, fork, bottom] = [x - width / 2 + 2, top + head.height / 2, top + head.height, top + turn, top + height];
    const reached = head.draw(x, top, entered);
    body.draw(x, start, reached || canvas.isCritical(attempt));
    const loops = canvas.isCritical(again);
    // The path may leave by a fault, which a handler further on shows.
    const isCaught = !!canvas.faultsBy && !canvas.isCritical({ first: item.last + 1, last: canvas.faultsBy });
    const givesUp = !!otherwise && (canvas.isCritical(otherwise) || (isCaught && canvas.isCritical(item) && !rest.goesOn));
    const goesStraight = !givesUp && body.goesOn && (reached || canvas.isCritical(attempt));
    canvas.line([[x, start + body.height], [x, fork]], loops || givesUp || goesStraight);
    if (body.goesOn) canvas.line([[x, fork], [x, bottom]], goesStraight);
    let back = [[x, fork], [left, fork]];
    if (delay) {
      const [middle, side] = [x - LANE_GAP - delay.width / 2, fork + GAP + delay.height / 2];
      canvas.line([[x, fork], [middle, fork], [middle, fork + GAP]], loops, true);
      delay.draw(middle, fork + GAP, loops);
      back = [[middle - delay.width / 2, side], [left, side]];
    }
    canvas.line([...back, [left, level], [x - head.width / 2, level]], loops, true);
    if (!rest) return goesStraight;
    const right = x + LANE_GAP + rest.width / 2;
    canvas.line([[x, fork], [right, fork]], givesUp);
    const restIsHot = rest.draw(right, fork, givesUp);
    if (rest.goesOn) canvas.line([[right, fork + rest.height], [right, bottom], [x, bottom]], restIsHot);
    return goesStraight || restIsHot;
  };
  return { width, height, goesOn: body.goesOn || !!rest?.goesOn, draw };
}

/** @type {(canvas: Canvas, item: Item) => Figure} */
function itemFigure(canvas, item) {
  const head = boxFigure(canvas, item);
  if (!canvas.open.has(item.key)) return head;
  if (item.kind === "retry") return retryFigure(canvas, item, head);
  const rows = rowsOf(canvas, item);
  const loops = item.kind === "repeat";
  const hasRails = rows.length > 1 || loops || item.kind === "steps" || item.kind === "copies";
  const width = Math.max(head.width, ...rows.map((row) => row.width)) + (hasRails ? 2 * LANE_GAP : 0);
  const neck = item.lanes.length > 1 ? 12 : 0;
  const height = rows.reduce((sum, row) => sum + neck + row.height, head.height);

  /** @type {Figure["draw"]} */
  const draw = (x, top, entered) => {
    const [left, right, start, bottom] = [x - width / 2 + 2, x + width / 2 - 2, top + head.height, top + height];
    const level = top + head.height / 2;
    if (item.kind === "steps") canvas.add(svg("rect", { class: "group", x: left, y: level, width: right - left, height: bottom - level, rx: 8 }));
    if (item.kind === "copies") {
      const [inner, outer] = [right - 8, bottom - 8];
      canvas.add(svg("rect", { class: "stack", x: left, y: level, width: inner - left, height: outer - level, rx: 6 }));
      for (const by of [4, 8]) canvas.add(svg("path", { class: "stack", d: `M${inner + by},${level + by + 4}V${outer + by - 6}q0,6 -6,6H${left + by + 4}` }));
    }
    head.draw(x, top, entered);
    // A path through steps that take no time names no lane, unless there is only one.
    const named = item.lanes.some(canvas.isCritical);
    let [y, leaves] = [start, entered && !named];
    rows.forEach((row, place) => {
      y += neck;
      let edge = x - row.width / 2;
      for (const { lane, figure } of row.members) {
        const middle = edge + figure.width / 2;
        const hot = canvas.isCritical(lane) || (entered && item.lanes.length === 1);
        const wayIn = place === 0 ? [] : [[left, start + neck], [left, y]];
        canvas.line([[x, start], [x, start + neck], ...wayIn, [middle, y]], hot);
        const stillHot = figure.draw(middle, y, hot);
        const end = y + row.height;
        const wayOut = place === rows.length - 1 ? [] : [[right, end], [right, bottom]];
        if (figure.goesOn) canvas.line([[middle, y + figure.height], [middle, end], ...wayOut, [x, bottom]], stillHot);
        leaves ||= stillHot;
        edge += figure.width + LANE_GAP;
      }
      y += row.height;
    });
    if (loops) canvas.line([[x, bottom - 5], [left, bottom - 5], [left, level], [x - head.width / 2, level]], false, true);
    return leaves;
  };
  const lanesGoOn = rows.flatMap((row) => row.members.map((it) => it.figure.goesOn));
  return { width, height, goesOn: loops || lanesGoOn.includes(true), draw };
}
