// The page against `punctual check` and `punctual budget`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { agree, agreeAtLimits, markerIsInRegion } from "./comparing.js";
import { ask, budgets, example, model, random, text, type, withReport } from "./support.js";

const ROUNDS = 6;
const SECOND = 10n ** 9n;
const BOTH = ["wall-clock", "paper"];

// A slow A takes the short way, so under `paper` times can meet the constraint while lower ones fail.
const PITFALL = `workflow pitfall { deadline 3s; assume B <= 2*A; assume A < 4s
  invoke B; send A; pick { on A { invoke C; invoke D } alarm 1s {} } }`;
// One nanosecond in 200 days is lost in a float.
const LONG = "workflow long { deadline 200d; overhead 1ns; repeat 3 { invoke A }; wait 100d; invoke B }";

const CASES = [
  ...["smis.ltc", "cps.ltc", "rs.ltc", "tbs.ltc"].map((name) => [name, [example(name)], BOTH, 3n * SECOND]),
  ["checkout.asl.json", [example("checkout.asl.json")], ["wall-clock"], 10n * SECOND],
  ["trip.bpel", [example("trip.bpel"), "--deadline=10s"], ["wall-clock"], 6n * SECOND],
  ["assumptions and a pitfall", [model(PITFALL)], BOTH, 2n * SECOND],
  ["long times", [model(LONG)], BOTH, 2n ** 48n],
];

for (const [name, source, all, span] of CASES) {
  for (const semantics of all) {
    const args = [...source, `--semantics=${semantics}`];
    test(`${name} agrees with the command line under ${semantics}`, () =>
      withReport(args, async (page) => {
        const [draw, count] = [random(7), (await budgets(page)).length];
        const drawn = () => Array.from({ length: count }, () => draw(span));
        for (let round = 0; round < ROUNDS; round++) {
          const { verdict, flag } = await agree(page, args, drawn());
          assert.equal(await markerIsInRegion(page), verdict === "Satisfied", flag);
        }
        // The limits are tested from times that fit, and at which some service has one.
        for (let tries = 0; tries < 500; tries++) {
          const times = drawn();
          await type(page, times);
          if ((await text(page, "#verdict-word")) !== "Satisfied") continue;
          if ((await agreeAtLimits(page, args, times)) > 0) return;
        }
        assert.fail("no times with a limit were drawn");
      }));
  }
}

for (const semantics of BOTH) {
  test(`an assumption gives the page and budget the same least time under ${semantics}`, () => {
    const file = model("workflow w { deadline 9s; assume 3*A >= B; assume B > C; assume D == C; invoke A; invoke B; invoke C; invoke D }");
    const args = [file, `--semantics=${semantics}`];
    return withReport(args, async (page) => {
      const times = [SECOND, 2n * SECOND, SECOND, SECOND];
      await type(page, times);
      const exactly = "at least 1s, at most 1s";
      assert.deepEqual(await budgets(page), ["at least 666.666667ms, at most 5s", "at least 1.000000001s, at most 3s", exactly, exactly]);
      await agreeAtLimits(page, args, times);
    });
  });
}

test("under paper, times that meet the constraint fail if lower ones do not", () => {
  const args = [model(PITFALL), "--semantics=paper"];
  return withReport(args, async (page) => {
    const [a, b] = [2n * SECOND, SECOND];
    // A may take up to 1s and still answer, which leaves 1s for C and D.
    assert.equal((await agree(page, args, [b, a, SECOND, 0n])).verdict, "Satisfied");
    assert.equal((await agree(page, args, [b, a, SECOND, 1n])).verdict, "Violated");
  });
});

test("what the solver has not settled is unknown, and never satisfied", () =>
  withReport([model(PITFALL), "--semantics=paper", "--time-limit=1ns", "--stipulated=A=1s,B=1s,C=0,D=0"], async (page) => {
    assert.equal(await text(page, "#verdict-word"), "Satisfied", "the file holds the check of the stipulated times");
    await type(page, [SECOND, 2n * SECOND, SECOND, 1n]);
    assert.equal(await text(page, "#verdict-word"), "Unknown");
    assert.deepEqual(new Set(await budgets(page)), new Set(["unknown"]));
    assert.match(await text(page, "#region-legend"), /Unknown/);
    await type(page, [3n * SECOND, 2n * SECOND, 0n, 0n]);
    assert.equal(await text(page, "#verdict-word"), "Violated");
  }));

test("a slider moves by the keyboard, and the page's flag gives check the same verdict", () =>
  withReport([example("smis.ltc"), "--stipulated=DS=2.48s,FS=500ms,PS=800ms"], async (page) => {
    const verdicts = [];
    assert.equal(await page.isVisible("#what-if"), false);
    await page.getByLabel("DS, slider").focus();
    for (let press = 0; press < 2; press++) {
      await page.keyboard.press("ArrowRight");
      const { verdict } = await ask("check", example("smis.ltc"), await text(page, "#flag"));
      verdicts.push([await page.inputValue("#time-0"), await text(page, "#verdict-word"), verdict]);
    }
    assert.deepEqual(verdicts, [["2.5s", "Satisfied", "VERDICT_SATISFIED"], ["2.52s", "Violated", "VERDICT_VIOLATED"]]);
    assert.equal(await page.isVisible("#what-if"), true);
    await page.click("#reset");
    assert.equal(await text(page, "#worst-case"), "2.98s");
  }));

test("a time that cannot be read is pointed out, and changes nothing", () =>
  withReport([example("smis.ltc"), "--stipulated=DS=1s,FS=500ms,PS=800ms"], async (page) => {
    for (const typed of ["", "2", "-1s", "1s1m", "1..5s", "0.1ns", "600000d", "1e3s"]) {
      await page.fill("#time-0", typed);
      assert.match(await text(page, "#services li:first-child .problem"), /Still using 1s/, typed);
      assert.equal(await text(page, "#worst-case"), "1.5s");
    }
    await page.fill("#time-0", "1m 2.5s");
    assert.equal(await text(page, "#worst-case"), "1m3s");
  }));
