// The verdict, with its figures and the times that it rests on.

/** @import { Page, Verdict, View } from "./types.js" */
import { byId, counted, fill, html, prose } from "./dom.js";
import { limitText } from "./levels.js";
import { LONGEST, spell } from "./time.js";

const MAX_NAMED = 5;

/** @type {Record<Verdict, [string, string]>} */
const VERDICTS = { satisfied: ["✓", "Satisfied"], violated: ["✕", "Violated"], unknown: ["?", "Unknown"] };

/** @param {Verdict} verdict */
export function verdictChip(verdict) {
  const [mark, word] = VERDICTS[verdict];
  return html("span", { class: `chip ${verdict}` }, [html("span", { "aria-hidden": "true" }, [mark]), ` ${word}`]);
}

/** @param {string} text */
export function asSentence(text) {
  return prose(`${text.charAt(0).toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`);
}

/** @type {(page: Page) => View} */
export function verdictView({ data, deadline, ownLevel }) {
  const missing = data.services.filter((it) => it.stipulated === null).map((it) => `\`${it.shown}\``);
  const named = missing.length > MAX_NAMED ? counted(missing.length, "service") : missing.join(", ");
  const initial = missing.length > 0 ? `No time was stipulated for ${named}, so the page starts with examples.` : "At the stipulated times.";
  const { semantics, canFail, untilReply, isImported, overhead, lateness, deadlineOrigin } = data.version;
  const clock = semantics === "paper" ? " (wall clock)" : "";
  const ignoresEngine = isImported && overhead === "0" && lateness === "0";
  /** @type {(id: string, label: string, value: string) => HTMLElement} */
  const figure = (id, label, value) => html("div", {}, [html("dt", {}, [label]), html("dd", { id }, [value])]);

  return ({ judgement: { verdict, reason }, worst, level, isInitial, fatalTimeout }) => {
    byId("verdict").className = verdict;
    fill(byId("verdict-mark"), [VERDICTS[verdict][0]]);
    fill(byId("verdict-word"), [VERDICTS[verdict][1]]);
    fill(byId("reason"), asSentence(reason));
    const basis = [
      isInitial ? initial : "The times were changed on this page.",
      deadlineOrigin !== null && `The deadline is ${deadlineOrigin}.`,
      level !== ownLevel && `The report was made for ${limitText(ownLevel.failures)}.`,
      canFail && level.failures === Infinity && "There is no limit on failures.",
      ignoresEngine && verdict === "satisfied" && "The engine's own time is not counted: see `--overhead`.",
    ];
    fill(byId("basis"), prose(basis.filter(Boolean).join(" ")));
    byId("what-if").hidden = isInitial && missing.length === 0 && level === ownLevel;
    byId("fatal").hidden = fatalTimeout === null;
    const warning = `⚠ The timeout ${fatalTimeout} can fire, and the run then fails. Failing in time keeps the deadline, unless you give \`--must-succeed\`.`;
    fill(byId("fatal"), fatalTimeout === null ? [] : prose(warning));
    fill(byId("verdict-chip"), [verdictChip(verdict)]);
    const end = worst?.bad === null && worst.end <= LONGEST ? worst.end : null;
    const headroom = end === null ? "–" : end > deadline ? `−${spell(end - deadline)}` : spell(deadline - end);
    fill(byId("figures"), [
      figure("deadline", untilReply ? "Deadline to reply" : "Deadline", spell(deadline)),
      figure("worst-case", `Worst case${clock}`, end === null ? "–" : spell(end)),
      !clock && figure("headroom", "Headroom", headroom),
    ]);
  };
}
