// Reads the document, and keeps all views at one choice of times and of a limit on failures.

/** @import { Data, Judgement, Level, Page, Side, WorstCase } from "./types.js" */
import { byId } from "./dom.js";
import { judge, verdictAt, worstCase } from "./judge.js";
import { lastChange, levelsOf, ownLevelOf, ownLimit, tracesOf } from "./levels.js";
import { ROUND_TIMES } from "./time.js";
import { diagramView } from "./view-diagram.js";
import { drawingView } from "./view-drawing.js";
import { comparisonView, showFacts } from "./view-facts.js";
import { failuresView } from "./view-failures.js";
import { regionView } from "./view-region.js";
import { servicesView } from "./view-services.js";
import { showStates } from "./view-states.js";
import { timelineView } from "./view-timeline.js";
import { verdictView } from "./view-verdict.js";

/**
 * The stipulated times. Services without one share the longest round time that is not ruled out.
 * @param {Page} page
 */
function initialTimes({ data, deadline, ownLevel: { admission } }) {
  const filled = (/** @type {bigint} */ example) => data.services.map((it) => BigInt(it.stipulated ?? example));
  const examples = ROUND_TIMES.filter((it) => it <= deadline).reverse();
  const fitting = examples.find((it) => verdictAt(admission, filled(it)) !== "violated");
  return filled(fitting ?? examples.find((it) => it * BigInt(data.services.length) <= deadline) ?? 0n);
}

function start() {
  /** @type {Data} */
  const data = JSON.parse(byId("data").textContent ?? "");
  const { version, comparison } = data;
  const most = Math.max(1, lastChange(version), comparison ? lastChange(comparison.old) : 0);
  const levels = levelsOf(version).filter(({ failures }) => failures <= most || [ownLimit(version), Infinity].includes(failures));
  const oldLevels = comparison ? levelsOf(comparison.old) : [];
  const fatal = data.fatal.flatMap(tracesOf);
  /** @type {Page} */
  const page = { data, deadline: BigInt(version.deadline), levels, ownLevel: ownLevelOf(version, levels), show };
  const initial = initialTimes(page);
  byId("report").hidden = false;
  const views = [verdictView, comparisonView, servicesView, failuresView, timelineView, regionView, diagramView, drawingView].map((view) => view(page));

  /**
   * Each version starts at its own limit, as in `punctual diff`. Any other limit is for both.
   * @type {(old: Side, level: Level) => Level}
   */
  const oldLevelFor = (old, level) => (level !== page.ownLevel && oldLevels.find((it) => it.failures === level.failures)) || ownLevelOf(old, oldLevels);

  /** @type {Page["show"]} */
  function show(times, level) {
    const isInitial = times.every((time, service) => time === initial[service]);
    const worst = level.trace && worstCase(level.trace, times);
    /**
     * Where the page cannot decide, the file may still hold the check of the stipulated times.
     * @type {(side: Side, at: Level, worst: ?WorstCase) => Judgement}
     */
    const settled = (side, at, worst) => {
      const found = judge(side, at, times, worst);
      return (found.verdict === "unknown" && isInitial && at.failures === ownLimit(side) && side.check) || found;
    };
    const judgement = settled(version, level, worst);
    const oldLevel = comparison && oldLevelFor(comparison.old, level);
    const oldVerdict = comparison && oldLevel && settled(comparison.old, oldLevel, null).verdict;
    const strict = worst?.bad === null && fatal.find((it) => it.failures === level.failures);
    const failing = strict ? worstCase(strict, times) : null;
    const last = failing?.bad ? failing.path.at(-1) : null;
    const fatalTimeout = last ? `${last.name === null ? "" : "of "}\`${last.name ?? last.activity}\`` : null;
    for (const view of views) view({ times, level, oldLevel, isInitial, judgement, oldVerdict, worst, fatalTimeout });
  }

  showFacts(page);
  showStates(page);
  byId("reset").addEventListener("click", () => show(initial, page.ownLevel));
  show(initial, page.ownLevel);
  byId("fallback").remove();
}

start();
