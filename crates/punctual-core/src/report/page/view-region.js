// The admissible times of two services, given the others.

/** @import { Admission, Level, Moment, Page, Side, View } from "./types.js" */
/** @import { Point } from "./plane.js" */
import { budgetOf } from "./budget.js";
import { byId, fill, fitted, html, note, svg } from "./dom.js";
import { limitText } from "./levels.js";
import { shapeOf } from "./region.js";
import { specialize } from "./terms.js";
import { NEVER, axis, longest, share, shortest, spell } from "./time.js";

const PLOT = { left: 72, right: 28, top: 16, bottom: 52, minWidth: 260, maxWidth: 640 };

/**
 * How far an axis must reach to show where a service's limit lies.
 * @param {Page} page
 * @param {Moment} moment
 * @param {number} service
 * @param {number} other The service on the other axis.
 */
function reach(page, { times, level, oldLevel }, service, other) {
  const limits = [level.admission, oldLevel?.admission ?? null].flatMap((admission) =>
    [0n, times[other], NEVER].map((time) => budgetOf(admission, times.map((it, place) => (place === other ? time : it)), service).time),
  );
  return (longest(longest(...limits) || page.deadline, times[service] === NEVER ? 0n : times[service]) * 13n) / 10n;
}

/** @type {(className: string, text: string) => HTMLElement} */
function legendEntry(className, text) {
  const sample = className.includes("area")
    ? svg("rect", { class: className, width: 28, height: 14 })
    : className === "here"
      ? svg("circle", { class: className, cx: 14, cy: 7, r: 5 })
      : svg("path", { class: className, d: "M0,7H28" });
  return html("li", {}, [svg("svg", { width: 28, height: 14, "aria-hidden": "true" }, [sample]), text]);
}

/** @type {(page: Page) => View} */
export function regionView(page) {
  const { services, version, comparison } = page.data;
  const frame = byId("region");
  const isKnown = page.levels.some((it) => it.admission);
  if (services.length < 2 || !isKnown) {
    fill(frame, [note(isKnown ? "A region needs two services. With one, its budget says it all." : "The constraint is too large for this page.")]);
    return () => {};
  }
  const chosen = [0, 1];
  let spans = [0n, 0n];
  /** @type {Moment} */
  let moment;
  const selects = ["Across", "Up"].map((label, side) => {
    const select = html("select", { id: `axis-${side}` }, services.map((it) => html("option", {}, [it.shown])));
    select.addEventListener("change", () => {
      if (select.selectedIndex === chosen[1 - side]) chosen[1 - side] = chosen[side];
      chosen[side] = select.selectedIndex;
      spans = [0n, 0n];
      draw();
    });
    byId("region-tools").append(html("label", {}, [`${label} `, select]));
    return select;
  });
  const area = (/** @type {?Admission} */ admission) => (admission?.complete ? "Admissible" : "Unknown: not ruled out");
  /** @type {(side: Side | undefined, level: Level) => string} */
  const limit = (side, { failures }) => (side?.canFail ? `, with ${limitText(failures)}` : "");

  function draw() {
    const { times, level, oldLevel } = moment;
    const { admission } = level;
    fill(byId("region-legend"), [
      legendEntry(admission?.complete ? "area" : "area unsure", `${area(admission)}${oldLevel ? ", new version" : ""}${limit(version, level)}`),
      oldLevel && legendEntry("area old", `${area(oldLevel.admission)}, old version${limit(comparison?.old, oldLevel)}`),
      legendEntry("border closed", "Border included (≤)"),
      legendEntry("border open", "Border excluded (<)"),
      legendEntry("here", "The times on this page"),
    ]);
    selects.forEach((select, side) => (select.selectedIndex = chosen[side]));
    // An axis only grows, so that the picture stays still while a slider moves.
    spans = spans.map((span, side) => {
      const needed = reach(page, moment, chosen[side], chosen[1 - side]);
      return (needed * 10n) / 12n > span ? needed : span;
    });
    const width = Math.max(Math.min(frame.clientWidth, PLOT.maxWidth), PLOT.minWidth);
    const height = Math.round(Math.max(width * 0.62, 260));
    const [across, up] = spans.map((span) => axis(span, width < 480 ? 4 : 7));
    const [left, bottom, right] = [PLOT.left, height - PLOT.bottom, width - PLOT.right];
    /** @type {(point: Point) => number[]} */
    const at = ([x, y, w]) => [left + (right - left) * share(x, across.end * w), bottom - (bottom - PLOT.top) * share(y, up.end * w)];
    const trail = (/** @type {Point[]} */ points) => `M${points.map(at).join("L")}`;

    /** @type {(admission: ?Admission, style: string) => ?SVGElement[]} */
    const layers = (admission, style) => {
      const shape = admission && shapeOf(specialize(admission.terms, times, chosen), across.end, up.end);
      if (!shape) return null;
      const borders = shape.borders.map(({ from, to, closed }) => svg("path", { class: `border ${closed ? "closed" : "open"} ${style}`, d: trail([from, to]) }));
      return [svg("path", { class: `area ${style}`, d: shape.polygons.map((it) => `${trail(it)}Z`).join("") }), ...borders];
    };
    const own = layers(admission, admission?.complete ? "new" : "new unsure");
    const old = oldLevel ? layers(oldLevel.admission, "old") : [];
    const rules = [across, up].flatMap(({ ticks }, side) =>
      ticks.flatMap((tick) => {
        const [x, y] = at(side === 0 ? [tick, 0n, 1n] : [0n, tick, 1n]);
        const place = side === 0 ? { x, y: y + 18, class: "below" } : { x: x - 8, y: y + 4, class: "beside" };
        const rule = svg("path", { class: tick === 0n ? "rule base" : "rule", d: side === 0 ? `M${x},${y}V${PLOT.top}` : `M${x},${y}H${right}` });
        return [rule, svg("text", place, [spell(tick)])];
      }),
    );
    const [nameX, nameY] = chosen.map((it) => services[it].shown);
    const [x, y] = at([shortest(times[chosen[0]], across.end), shortest(times[chosen[1]], up.end), 1n]);
    const label = `Admissible times of ${nameX} and ${nameY}. The budgets give the same limits as text.`;
    const picture = svg("svg", { viewBox: `0 0 ${width} ${height}`, width, height, role: "img", "aria-label": label }, [
      ...rules,
      ...(own ?? []).slice(0, 1),
      ...(old ?? []),
      ...(own ?? []).slice(1),
      svg("circle", { class: "here", cx: x, cy: y, r: 6 }),
      svg("text", { class: "name", x: (left + right) / 2, y: height - 10 }, [fitted(nameX, "600 13px", right - left).text]),
      svg("text", { class: "name", transform: `translate(14,${(PLOT.top + bottom) / 2}) rotate(-90)` }, [fitted(nameY, "600 13px", bottom).text]),
    ]);
    const isEmpty = own?.length === 1 && !own[0].getAttribute("d");
    fill(frame, [
      picture,
      isEmpty && note("No area of this plane is admissible while the other services keep their times."),
      !own && note("This region is too intricate to draw, and is left out."),
      !old && note("The old version's region is too intricate to draw, and is left out."),
    ]);
  }
  addEventListener("resize", draw);
  return (next) => {
    moment = next;
    if (next.isInitial && next.level === page.ownLevel) spans = [0n, 0n];
    draw();
  };
}
