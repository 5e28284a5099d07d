// The heading, the constraint, the assumptions, and the relation to the version before.

/** @import { Level, Page, Side, View, Witness } from "./types.js" */
import { button, byId, counted, fill, html, note, prose } from "./dom.js";
import { limitText, ownLimit } from "./levels.js";
import { spell, spellStipulated } from "./time.js";
import { asSentence, verdictChip } from "./view-verdict.js";

const MAX_WITNESS_TIMES = 12;

const RELATIONS = {
  equivalent: ["Equivalent", "Both versions admit the same times."],
  relaxed: ["Relaxed", "The new version admits all times that the old one does, and more."],
  tightened: ["Tightened", "The new version admits only some of the times that the old one does."],
  incomparable: ["Incomparable", "Each version admits times that the other does not."],
  unknown: ["Unknown", "A limit ended the comparison, so the new version may ask more of its services."],
};

/** @type {(title: string, items: string[], otherwise?: string) => (HTMLElement | false)[]} */
function remarks(title, items, otherwise) {
  if (items.length === 0 && !otherwise) return [];
  const list = html("ul", {}, items.map((item) => html("li", {}, prose(item))));
  return [html("h3", {}, [title]), items.length > 0 ? list : note(otherwise ?? "")];
}

/** @param {string} dnf */
function byAlternative(dnf) {
  return dnf.replace(/`(?:\\.|[^`\\])*`| or /g, (found) => (found === " or " ? " or\n" : found));
}

/**
 * The options in effect that are not the defaults, except the limit on failures.
 * @param {Side} side
 */
function optionsOf({ mustSucceed, untilReply, overhead, lateness }) {
  const times = Object.entries({ overhead, lateness }).filter(([, time]) => time !== "0");
  return [...(mustSucceed ? ["must succeed"] : []), ...(untilReply ? ["until reply"] : []), ...times.map(([name, time]) => `${name} ${spell(BigInt(time))}`)];
}

/**
 * What each option means for the verdict.
 * @param {Side} side
 */
function optionSentences(side) {
  const [overhead, lateness] = [BigInt(side.overhead), BigInt(side.lateness)];
  return [
    ...(side.canFail ? [`The report was made for ${limitText(ownLimit(side))} in a run. A timeout does not count as a failure.`] : []),
    side.mustSucceed ? "The run must succeed: a timeout after which it can only fail is as bad as a bad activity." : "A run that fails in time keeps the deadline.",
    side.untilReply ? "The deadline is for the first reply, or for the end of a run without one." : "The deadline is for the end of the run.",
    overhead > 0n ? `The engine takes up to ${spell(overhead)} for each step.` : "The engine takes no time between steps.",
    lateness > 0n ? `Every timer may fire up to ${spell(lateness)} late.` : "Timers fire on time.",
  ];
}

/** @param {Page} page */
export function showFacts({ data }) {
  const { name, origin, format, semantics, serviceCount, inexact, canFail, failures } = data.version;
  document.title = `${name}: deadline report`;
  fill(byId("name"), [html("bdi", {}, [name])]);
  const options = [...(failures === null ? [] : [limitText(failures)]), ...optionsOf(data.version)];
  const facts = [origin, format, `${semantics} semantics`, ...options, counted(serviceCount, "service"), inexact.length > 0 ? "may be too cautious" : "exact"];
  fill(byId("facts"), facts.map((fact) => html("li", {}, [html("bdi", {}, [fact])])));
  fill(byId("generator"), [data.generator]);
  if (canFail) for (const it of document.querySelectorAll(".own-limit")) fill(it, [`Always with ${limitText(ownLimit(data.version))}`]);
  fill(byId("options"), remarks("Options in effect", optionSentences(data.version)));

  const formula = (/** @type {string} */ text) => html("pre", { tabindex: 0 }, [html("code", {}, prose(text, false))]);
  const isPlain = data.dnf !== null && data.dnf !== data.sltc;
  const derived = [
    data.sltc === null ? note("Left out: the constraint is too long to show. Use `punctual synth`.") : formula(data.sltc),
    !!data.sltc?.includes("when(") && note("`when(c, t)` is t if c holds, and otherwise 0."),
  ];
  fill(byId("constraint"), [
    data.infeasible !== null && html("p", { class: "alert" }, prose(`No response times can meet the constraint: ${data.infeasible}.`)),
    ...(isPlain ? [formula(byAlternative(data.dnf ?? "")), html("details", {}, [html("summary", {}, ["As derived"]), ...derived])] : derived),
    semantics === "paper" && note("Under `paper` it must hold for all times up to the stipulated ones, not only at them."),
  ]);
  fill(byId("assumptions"), [
    ...remarks("What the import assumed", data.assumptions, "Nothing."),
    ...remarks(inexact.length > 0 ? "Why the result may be too cautious" : "The result is exact", inexact, "No weaker constraint keeps the deadline."),
    ...remarks("Why the old version's result may be too cautious", data.comparison?.old.inexact ?? []),
    ...remarks("Warnings", data.warnings),
  ]);
}

/**
 * @param {Page} page
 * @param {string} title
 * @param {?Witness} witness
 */
function witnessCard(page, title, witness) {
  if (!witness) return null;
  const times = witness.times.map(BigInt);
  const all = page.data.services.map(({ shown }, place) => ({ shown, time: times[place] }));
  const named = all.filter((it) => all.length <= MAX_WITNESS_TIMES || it.time > 0n).slice(0, MAX_WITNESS_TIMES);
  const rest = all.length - named.length;
  const list = named.map((it) => `\`${it.shown}\` ${spellStipulated(it.time)}`).concat(rest > 0 ? [`${rest} more`] : []);
  return html("div", { class: "witness" }, [
    html("h3", {}, [title]),
    html("p", {}, prose(list.join(", "))),
    html("p", { class: "note" }, ["Old: ", ...asSentence(witness.old), html("br"), "New: ", ...asSentence(witness.new)]),
    all.length > 0 && button("Try these times", () => page.show(times, page.ownLevel)),
  ]);
}

/** @type {(page: Page) => View} */
export function comparisonView(page) {
  const { comparison, version } = page.data;
  if (!comparison) return () => {};
  byId("comparison-section").hidden = false;
  const [word, meaning] = RELATIONS[comparison.relation];
  const [oldCell, newCell] = [html("span", { id: "old-verdict" }), html("span")];
  const [oldLimit, newLimit] = [html("small"), html("small")];
  /** @type {(title: string, side: Side, verdict: HTMLElement[]) => HTMLElement} */
  const row = (title, side, verdict) =>
    html("tr", {}, [
      html("th", { scope: "row" }, [title]),
      html("td", {}, [
        html("bdi", {}, [side.origin]),
        html("small", {}, [[side.semantics, `deadline ${spell(BigInt(side.deadline))}`, ...optionsOf(side)].join(", ")]),
        side.deadlineOrigin !== null && html("small", {}, prose(`The deadline is ${side.deadlineOrigin}.`)),
      ]),
      html("td", {}, verdict),
    ]);
  /** @type {(title: string, names: string[]) => HTMLElement | false} */
  const changed = (title, names) => names.length > 0 && html("p", {}, prose(`${title}: ${names.join(", ")}`));
  const head = html("tr", {}, ["Version", "Source", "At these times"].map((text) => html("th", { scope: "col" }, [text])));
  const [before, now] = [comparison.old, version].map((side) => limitText(ownLimit(side)));
  const limits = before === now ? now : `${before} in the old version, and ${now} in the new one`;
  /** @type {(side: Side, level: ?Level) => string | false | null} */
  const limit = (side, level) => side.canFail && level && `with ${limitText(level.failures)}`;
  fill(byId("comparison"), [
    html("p", { class: "relation" }, [html("strong", { id: "relation" }, [word]), ` ${meaning}`]),
    (version.canFail || comparison.old.canFail) && note(`This relation and the examples below are always for ${limits}.`),
    html("table", { class: "listing" }, [html("thead", {}, [head]), html("tbody", {}, [row("Old", comparison.old, [oldCell, oldLimit]), row("New", version, [newCell, newLimit])])]),
    changed("Services added", comparison.added),
    changed("Services removed", comparison.removed),
    html("div", { class: "witnesses" }, [
      witnessCard(page, "Only the old version admits", comparison.lost),
      witnessCard(page, "Only the new version admits", comparison.gained),
    ]),
  ]);
  return ({ judgement, oldVerdict, level, oldLevel }) => {
    fill(oldLimit, [limit(comparison.old, oldLevel)]);
    fill(newLimit, [limit(version, level)]);
    fill(oldCell, [verdictChip(oldVerdict ?? "unknown")]);
    fill(newCell, [verdictChip(judgement.verdict)]);
  };
}
