// A slider, an exact time and a budget for each service.

/** @import { Moment, Page, View } from "./types.js" */
import { budgetOf, budgetText } from "./budget.js";
import { byId, fill, html, note } from "./dom.js";
import { limitText } from "./levels.js";
import { NEVER, axis, longest, parseTime, share, shortest, spellStipulated } from "./time.js";

const SLIDER_STEPS = 200;
const FILTER_FROM = 12;
/** Budgets are worked out in slices of this many milliseconds, so that sliders keep moving. */
const SLICE = 20;

/**
 * @param {Page} page
 * @param {number} service
 * @param {(time: bigint) => void} change
 */
function serviceRow(page, service, change) {
  const { shown } = page.data.services[service];
  const id = `time-${service}`;
  const field = html("input", { id, type: "text", spellcheck: "false", autocomplete: "off", maxlength: 64, "aria-describedby": `${id}-about` });
  const slider = html("input", { type: "range", min: 0, "aria-label": `${shown}, slider` });
  const [budget, before, problem] = ["budget", "before", "problem"].map((name) => html("span", { class: name }));
  const element = html("li", { class: "control" }, [
    html("label", { for: id }, [html("bdi", {}, [shown])]),
    field,
    slider,
    html("p", { id: `${id}-about` }, ["Budget: ", budget, before, problem]),
  ]);
  let scale = axis(0n, 1);
  /** @type {bigint | undefined} */
  let current;

  /** @param {string} message */
  const complain = (message) => {
    field.setAttribute("aria-invalid", String(message !== ""));
    fill(problem, [message && `${message} Still using ${spellStipulated(current ?? 0n)}.`]);
  };
  slider.addEventListener("input", () => change(shortest(BigInt(slider.value) * scale.step, NEVER)));
  field.addEventListener("input", () => {
    const time = parseTime(field.value);
    complain(typeof time === "string" ? time : "");
    if (typeof time !== "string") change(time);
  });

  /** @param {bigint} time */
  function showTime(time) {
    const finite = time === NEVER ? 0n : time;
    if (current === undefined || finite > scale.end) {
      const wide = (page.deadline * 11n) / 10n;
      const span = longest(finite > 0n ? shortest(wide, 100n * finite) : wide, (finite * 5n) / 4n);
      scale = axis(axis(span, 8).end, SLIDER_STEPS);
      slider.max = String(scale.end / scale.step);
    }
    current = time;
    slider.value = String(shortest(time, scale.end) / scale.step);
    slider.setAttribute("aria-valuetext", spellStipulated(time));
    if (parseTime(field.value) !== time) field.value = spellStipulated(time);
    complain("");
  }

  /** @param {Moment} moment */
  function showBudget({ times, level, oldLevel }) {
    const found = budgetOf(level.admission, times, service);
    const { kind, time, from } = found;
    const isOver = kind === "atMost" ? times[service] > time : kind === "below" && times[service] >= time;
    const percent = (/** @type {bigint} */ at) => `${100 * share(shortest(at, scale.end), scale.end)}%`;
    slider.style.setProperty("--from", percent(from));
    slider.style.setProperty("--to", percent(kind === "unlimited" ? scale.end : longest(time, from)));
    element.classList.toggle("over", isOver);
    const text = budgetText(found);
    fill(budget, [text]);
    const old = oldLevel ? budgetText(budgetOf(oldLevel.admission, times, service)) : text;
    const apart = page.data.comparison?.old.canFail && oldLevel && oldLevel.failures !== level.failures ? `, with ${limitText(oldLevel.failures)}` : "";
    fill(before, [isOver && html("strong", {}, [" ✕ over"]), old !== text && ` (old${apart}: ${old})`]);
  }
  return { element, shown, showTime, showBudget };
}

/**
 * The flag that gives `punctual check` the same times, quoted for a POSIX shell.
 * @param {Page} page
 * @param {bigint[]} times
 */
function stipulatedFlag({ data }, times) {
  const own = data.services.slice(0, data.version.serviceCount);
  const list = own.map(({ name }, place) => `${name.replace(/[,=@\\]/g, "\\$&")}=${spellStipulated(times[place])}`).join(",");
  return `--stipulated=${/^[\w=,.-]*$/.test(list) ? list : `'${list.replaceAll("'", "'\\''")}'`}`;
}

/** @type {(page: Page) => View} */
export function servicesView(page) {
  const list = byId("services");
  /** @type {Moment} */
  let moment;
  let timer = 0;
  const rows = page.data.services.map((_, service) =>
    serviceRow(page, service, (time) => page.show(moment.times.map((other, place) => (place === service ? time : other)), moment.level)),
  );
  fill(list, rows.map((row) => row.element));
  if (rows.length === 0) {
    const tooMany = page.data.version.serviceCount > 0 || page.data.comparison?.old.serviceCount;
    list.after(note(tooMany ? "There are too many services to list. Use `punctual check` and `punctual budget`." : "The workflow awaits no service."));
    byId("services-help").hidden = byId("flag-box").hidden = true;
  } else if (rows.length >= FILTER_FROM) {
    const filter = html("input", { id: "filter", type: "search", placeholder: "Filter services", "aria-label": "Filter services" });
    filter.addEventListener("input", () => {
      for (const row of rows) row.element.hidden = !row.shown.toLowerCase().includes(filter.value.toLowerCase());
    });
    list.before(filter);
  }

  /** @param {number} first */
  function showBudgets(first) {
    const until = performance.now() + SLICE;
    let next = first;
    while (next < rows.length && (next === first || performance.now() < until)) rows[next++].showBudget(moment);
    rows.forEach((row, place) => row.element.classList.toggle("stale", place >= next));
    list.setAttribute("aria-busy", String(next < rows.length));
    if (next < rows.length) timer = setTimeout(showBudgets, 0, next);
  }

  return (next) => {
    moment = next;
    const { times, level } = moment;
    rows.forEach((row, service) => row.showTime(times[service]));
    fill(byId("flag"), [stipulatedFlag(page, times)]);
    const limit = level.failures === Infinity ? "unlimited" : level.failures;
    fill(byId("failures-flag"), [(level !== page.ownLevel || level.failures !== Infinity) && ` --failures=${limit}`]);
    clearTimeout(timer);
    showBudgets(0);
  };
}
