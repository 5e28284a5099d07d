// The control for the number of failures, and the worst case against that number.

/** @import { Moment, Outlook, Page, View } from "./types.js" */
import { byId, counted, fill, fitted, html, note, svg } from "./dom.js";
import { outlooks } from "./judge.js";
import { limitText, ownLimit } from "./levels.js";
import { LONGEST, axis, longest, share, shortest, spell, spellSpan } from "./time.js";

const CHART = { left: 56, right: 8, top: 22, bottom: 44, height: 230, minWidth: 260, maxColumn: 110, lastColumn: 56 };
const VALUE_FONT = "600 12px";
/** Longer bars are cut, so that the deadline stays in view however fast the delays grow. */
const MAX_DEADLINES = 3n;

/** @type {(failures: number) => string} */
const limitName = (failures) => (failures === Infinity ? "no limit" : String(failures));

/**
 * What `punctual check --tolerance` says, as far as the file's limits tell.
 * @param {Outlook[]} all
 */
function toleranceOf(all) {
  const count = all.findIndex((it) => it.verdict !== "satisfied");
  if (count < 0) return { count: all.length, text: "any number of failures" };
  if (count === 0) return { count, text: all[0].verdict === "violated" ? "none, violated even without failures" : "unknown" };
  const { failures } = all[count - 1];
  const isExact = all[count].verdict === "violated" && all[count].failures === failures + 1;
  return { count, text: `${isExact ? "" : "at least "}${counted(failures, "failure")}` };
}

/** @param {Outlook} outlook */
function outlookText({ end, isBad }) {
  if (end === null) return "unknown";
  return isBad ? "bad" : spellSpan(end);
}

/**
 * @param {Outlook[]} all
 * @param {number} chosen
 * @param {bigint} deadline
 * @param {number} room
 */
function failureChart(all, chosen, deadline, room) {
  const left = CHART.left;
  const free = Math.max(room, CHART.minWidth) - left - CHART.right;
  const column = Math.min(CHART.maxColumn, free / all.length, (free - CHART.lastColumn) / (all.length - 1));
  const width = Math.floor(left + column * (all.length - 1) + Math.max(column, CHART.lastColumn) + CHART.right);
  const [right, bottom] = [width - CHART.right, CHART.height - CHART.bottom];
  const ends = all.flatMap(({ end, isBad }) => (end === null || isBad || end > LONGEST ? [] : [end]));
  const scale = axis(shortest(longest((deadline * 11n) / 10n, ...ends), deadline * MAX_DEADLINES), 5);
  const level = (/** @type {bigint} */ time) => bottom - (bottom - CHART.top) * share(shortest(time, scale.end), scale.end);
  const allFit = all.every((it) => fitted(outlookText(it), VALUE_FONT, width).width < column - 2);
  const apart = all.findIndex(({ failures }, place) => failures !== place && failures !== Infinity);
  const stride = [1, 2, 5, 10].find((it) => it * column >= 22) ?? all.length;

  const rules = scale.ticks.flatMap((tick) => [
    svg("path", { class: tick === 0n ? "rule base" : "rule", d: `M${left},${level(tick)}H${right}` }),
    svg("text", { class: "beside", x: left - 8, y: level(tick) + 4 }, [spell(tick)]),
  ]);
  const columns = all.map((outlook, place) => {
    const { failures, verdict, end, isBad } = outlook;
    const isLast = place === all.length - 1;
    const from = left + place * column;
    const span = isLast ? right - from : column;
    const [x, side] = [from + span / 2, Math.min(column * 0.34, 22)];
    const isCut = end !== null && (isBad || end > scale.end);
    const y = isCut ? CHART.top : level(end ?? 0n);
    const top = isCut ? `V${y + 7}L${x},${y}L${x + side},${y + 7}` : `V${y}H${x + side}`;
    const value = outlookText(outlook);
    const half = fitted(value, VALUE_FONT, width).width / 2;
    // A limit past the row 0, 1, 2, … always has its label, and its neighbour makes room.
    const isNamed = failures !== place || (place % stride === 0 && (place + 1 !== apart || stride === 1));
    return svg("g", { class: `column ${verdict}${place === chosen ? " chosen" : ""}`, "data-level": place }, [
      svg("title", {}, [`With ${limitText(failures)}: ${value}`]),
      svg("rect", { x: from, y: 2, width: span, height: bottom + 22, rx: 6 }),
      svg("path", { d: `M${x - side},${bottom}${top}V${bottom}Z` }),
      (allFit || place === chosen) && svg("text", { class: "value", x: Math.max(left + half, Math.min(x, width - half)), y: y - 5 }, [value]),
      isNamed && svg("text", { x, y: bottom + 17 }, [limitName(failures)]),
    ]);
  });
  const label = "The worst case for each number of failures. The tolerance gives the result as text.";
  return svg("svg", { viewBox: `0 0 ${width} ${CHART.height}`, width, height: CHART.height, role: "img", "aria-label": label }, [
    ...rules,
    svg("path", { class: "deadline", d: `M${left},${level(deadline)}H${right}` }),
    ...columns.filter((_, place) => place !== chosen),
    columns[chosen],
    svg("text", { class: "name", x: (left + right) / 2, y: CHART.height - 4 }, ["Failures in a run, at most"]),
  ]);
}

/** @type {(page: Page) => View} */
export function failuresView(page) {
  const { levels, deadline } = page;
  const { version } = page.data;
  if (!version.canFail) return () => {};
  const frame = byId("failures-chart");
  byId("failures-section").hidden = false;
  if (levels.length < 2) {
    const limit = limitText(ownLimit(version));
    fill(frame, [note(`Left out: the model is too large to vary its failures here. The whole page holds for ${limit}. Use \`punctual check --tolerance\`.`)]);
    return () => {};
  }
  byId("failures-control").hidden = byId("failures-key").hidden = false;
  fill(byId("failures-deadline"), [spell(deadline)]);
  /** @type {Moment} */
  let moment;
  /** @type {Outlook[]} */
  let all;
  const choose = (/** @type {number} */ place) => page.show(moment.times, levels[place]);
  const select = html("select", { id: "failures" }, levels.map((it) => html("option", {}, [limitName(it.failures)])));
  const slider = html("input", { type: "range", min: 0, max: levels.length - 1, "aria-label": "Failures, slider" });
  select.addEventListener("change", () => choose(select.selectedIndex));
  slider.addEventListener("input", () => choose(Number(slider.value)));
  byId("failures-label").after(select, slider);
  frame.addEventListener("click", ({ target }) => {
    const place = target instanceof Element && target.closest("[data-level]")?.getAttribute("data-level");
    if (place) choose(Number(place));
  });

  const draw = () => fill(frame, [failureChart(all, levels.indexOf(moment.level), deadline, frame.clientWidth)]);
  addEventListener("resize", draw);
  return (next) => {
    moment = next;
    all = outlooks(levels, moment.times, deadline);
    const [place, { count, text }] = [levels.indexOf(moment.level), toleranceOf(all)];
    select.selectedIndex = place;
    slider.value = String(place);
    slider.setAttribute("aria-valuetext", limitText(moment.level.failures));
    slider.style.setProperty("--to", `${(100 * Math.max(count - 1, 0)) / (levels.length - 1)}%`);
    byId("failures-control").classList.toggle("over", all[place].verdict === "violated");
    for (const id of ["tolerance", "failures-tolerance"]) fill(byId(id), [text]);
    draw();
  };
}
