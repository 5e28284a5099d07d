// Compares an open page with the answers of `punctual check` and `punctual budget`.

import assert from "node:assert/strict";
import { parseTime } from "../../crates/punctual-core/src/report/page/time.js";
import { ask, budgets, spelled, text, texts, type } from "./support.js";

/** Which rounds of a loop are folded into one step depends on the limit, so those are compared by their number. */
async function agreeOnPath(page, expected, flag) {
  const names = await page.$$eval("#timeline tbody th bdi", (all) => all.map((it) => it.title || it.textContent));
  const times = await texts(page, "#timeline tbody .time");
  const shown = names.map((activity, place) => ({ activity, repeatCount: /^(\d+) ×/.exec(times[place])?.[1] ?? "1" }));
  const unfolded = (path) => path.flatMap(({ activity, repeatCount }) => Array(Number(repeatCount)).fill(activity)).sort();
  const isFolded = (await page.isVisible("#failures")) && [...shown, ...expected].some((step) => step.repeatCount !== "1");
  const steps = isFolded ? unfolded : (path) => path.map((step) => step.activity);
  assert.deepEqual(steps(shown), steps(expected), flag);
}

/** Compares all that both show for these times, and gives the verdict. */
export async function agree(page, args, times) {
  const names = await texts(page, "#services label");
  const flag = `--stipulated=${names.map((name, place) => `${name}=${spelled(times[place])}`).join()}`;
  const [check] = await Promise.all([ask("check", ...args, flag), type(page, times)]);
  const verdict = await text(page, "#verdict-word");
  assert.equal(`VERDICT_${verdict.toUpperCase()}`, check.verdict, flag);
  if (check.semantics === "SEMANTICS_WALL_CLOCK") {
    const shown = await text(page, "#worst-case");
    assert.equal(shown === "–" ? undefined : parseTime(shown), check.worstCase && parseTime(check.worstCase), flag);
    await agreeOnPath(page, check.criticalPath, flag);
    if (check.violation?.kind !== "KIND_ASSUMPTION_BROKEN") {
      assert.equal((await text(page, "#reason")).slice(1), `${check.reason.replaceAll("`", "").slice(1)}.`);
    }
  }
  return { verdict, flag, names, check };
}

export const markerIsInRegion = (page) =>
  page.evaluate(() => {
    const { cx, cy } = document.querySelector("#region .here");
    return document.querySelector("#region .area.new").isPointInFill(new DOMPoint(cx.baseVal.value, cy.baseVal.value));
  });

/** Compares each budget, and the verdicts at its last time and 1 ns later. Counts the limits. */
export async function agreeAtLimits(page, args, times) {
  const { flag, names } = await agree(page, args, times);
  const shown = await budgets(page);
  const expected = await ask("budget", ...args, flag, ...names.map((name) => `--service=${name}`));
  let limits = 0;
  for (const [place, name] of names.entries()) {
    const { kind, limit, atLeast } = expected.budgets.find((it) => it.service === name);
    const [, words, time] = /(at most|below|no limit) ?(\S*)$/.exec(shown[place]);
    assert.equal({ "at most": "KIND_AT_MOST", below: "KIND_BELOW", "no limit": "KIND_UNLIMITED" }[words], kind, `${name} ${flag}`);
    const least = /^at least (\S+),/.exec(shown[place])?.[1];
    assert.equal(least && parseTime(least), atLeast && parseTime(atLeast), `${name} ${flag}`);
    if (least) {
      assert.equal((await agree(page, args, times.with(place, parseTime(least)))).verdict, "Satisfied");
      assert.equal((await agree(page, args, times.with(place, parseTime(least) - 1n))).verdict, "Violated");
    }
    if (!time) continue;
    assert.equal(parseTime(time), parseTime(limit), `${name} ${flag}`);
    const last = parseTime(time) - BigInt(words === "below");
    assert.equal((await agree(page, args, times.with(place, last))).verdict, "Satisfied");
    assert.equal((await agree(page, args, times.with(place, last + 1n))).verdict, "Violated");
    limits++;
  }
  return limits;
}
