// The critical path against the deadline.

/** @import { Moment, Page, TimedStep, View } from "./types.js" */
import { button, byId, counted, fill, html, note } from "./dom.js";
import { LONGEST, axis, longest, share, shortest, spell, spellSpan } from "./time.js";

/** A longer path shows its longest steps, and sums up those between them. */
const MAX_ROWS = 16;
const LONGEST_STEPS = 8;
const KINDS = { call: "call", timer: "timer", overhead: "overhead", bad: "bad activity", fatal: "fatal timeout" };

/** @typedef {{first: number, steps: TimedStep[]}} Row */

/** @type {(step: TimedStep) => bigint} */
const spanOf = ({ time, repeats }) => time * repeats;

/** @type {(step: TimedStep | undefined) => string} */
const kindOf = (step) => (step && step.kind !== "fatal" && step.role !== "helper" && step.role) || KINDS[step?.kind ?? "bad"];
/** @type {(step: TimedStep) => string} */
const stepName = ({ name, activity }) => name ?? activity;

/**
 * @param {TimedStep[]} path
 * @param {boolean} showsAll
 */
function timelineRows(path, showsAll) {
  const ranked = [...path].sort((a, b) => Number(spanOf(b) - spanOf(a)));
  const single = new Set(showsAll ? path : [...ranked.slice(0, LONGEST_STEPS), ...path.slice(-1)]);
  /** @type {Row[]} */
  const rows = [];
  path.forEach((step, first) => {
    const last = rows.at(-1);
    if (last && !single.has(step) && !single.has(last.steps[0])) last.steps.push(step);
    else rows.push({ first, steps: [step] });
  });
  return rows;
}

/** @type {(page: Page) => View} */
export function timelineView({ data, deadline }) {
  const frame = byId("timeline");
  let showsAll = false;
  /** @type {Moment} */
  let moment;
  const more = button("", () => {
    showsAll = !showsAll;
    draw();
  });
  byId("timeline-tools").append(more);
  if (data.version.semantics === "paper") {
    frame.after(note("This is the worst case on the wall clock. The verdict follows `paper`, where parallel branches cost their sum, and so can differ."));
  }

  function draw() {
    const { worst } = moment;
    more.hidden = !worst || worst.path.length <= MAX_ROWS;
    if (!worst) return void fill(frame, [note("The worst case is too large for this page. Use `punctual check`.")]);
    fill(more, [showsAll ? "Show the longest steps" : `Show all ${counted(worst.path.length, "step")}`]);
    // A step that nothing bounds runs off the edge.
    const known = worst.end > LONGEST ? longest(0n, ...worst.path.map((it) => it.start).filter((it) => it <= LONGEST)) : worst.end;
    const scale = axis((longest(known, deadline) * (known < worst.end ? 25n : 21n)) / 20n, frame.clientWidth < 560 ? 4 : 8);
    /** @type {(className: string, from: bigint, to?: bigint, text?: string) => HTMLElement} */
    const placed = (className, from, to, text = "") => {
      const element = html("span", { class: className }, [text]);
      const start = shortest(from, scale.end);
      element.style.left = `${100 * share(start, scale.end)}%`;
      if (to !== undefined) element.style.width = `${100 * share(shortest(to, scale.end) - start, scale.end)}%`;
      return element;
    };
    const track = (/** @type {HTMLElement[]} */ marks) => html("td", { class: "track", "aria-hidden": "true" }, [html("div", {}, marks)]);
    const grid = () => [...scale.ticks.map((at) => placed("rule", at)), placed("late", deadline, scale.end)];

    const rows = timelineRows(worst.path, showsAll || more.hidden).map(({ first, steps }) => {
      const [step, last] = [steps[0], steps[steps.length - 1]];
      const [isSum, end] = [steps.length > 1, last.start + spanOf(last)];
      const time = isSum ? spellSpan(end - step.start) : `${step.repeats > 1n ? `${step.repeats} × ` : ""}${spellSpan(step.time)}`;
      const bar = step.reason !== null ? placed("cross", end, undefined, "✕") : placed(`bar ${isSum ? "sum" : step.kind}`, step.start, end);
      return html("tr", {}, [
        html("td", { class: "number" }, [!isSum && html("span", {}, [String(first + 1)])]),
        html("th", { scope: "row" }, [
          isSum ? html("bdi", {}, [counted(steps.length, "other step")]) : html("bdi", { title: step.activity }, stepName(step).split(/(?=\.)/).flatMap((it) => [it, html("wbr")])),
          !isSum && html("small", {}, [` ${kindOf(step)}`]),
        ]),
        track([...grid(), bar]),
        html("td", { class: "time" }, [step.reason !== null ? "" : time]),
      ]);
    });
    const flag = placed(deadline * 2n > scale.end ? "flag before" : "flag", deadline, undefined, `deadline ${spell(deadline)}`);
    const labels = scale.ticks.filter((at) => at <= LONGEST).map((at) => placed("tick", at, undefined, spell(at)));
    const margin = (/** @type {HTMLElement[]} */ marks) => html("tr", { class: "margin" }, [html("td"), html("td"), track(marks), html("td")]);
    const total = html("tr", { class: "total" }, [
      html("td"),
      html("th", { scope: "row" }, [worst.bad !== null ? `Until the ${kindOf(worst.path.at(-1))}` : data.version.untilReply ? "Until the reply" : "Worst case"]),
      track([...grid(), placed("bar whole", 0n, worst.end)]),
      html("td", { class: "time" }, [spellSpan(worst.end)]),
    ]);
    fill(frame, [
      html("table", {}, [html("thead", {}, [margin([flag])]), html("tbody", {}, rows), html("tfoot", {}, [total, margin(labels)])]),
      worst.abridged && note("The path is longer: steps before its last are left out."),
    ]);
  }
  return (next) => {
    moment = next;
    draw();
  };
}
