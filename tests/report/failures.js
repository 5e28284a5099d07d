// The control for the number of failures, its chart, and the statements and options that go with it.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { test } from "node:test";
import { agree, agreeAtLimits, markerIsInRegion } from "./comparing.js";
import { ask, budgets, example, flaws, model, numbered, random, text, texts, type, withReport } from "./support.js";

const SECOND = 10n ** 9n;
const NEVER = 2n ** 64n - 1n;

const PAYMENT = `workflow payment { deadline 9s; assume Stock <= 3*Bank
  stock: retry attempts 2 { invoke Stock }
  pay: retry attempts 3, timeout 2s, delay 500ms, backoff 2 { invoke Bank } else { invoke Refund } }`;
const PARALLEL = `workflow search { deadline 5s
  try { invoke Cache may fail } catch { invoke Index }
  race { branch { invoke Primary may fail } branch { wait 200ms; invoke Hedge } }
  flow 100 times { retry attempts 3, delay 100ms { invoke Shard } } }`;
const AUDITED = `workflow audited { deadline 6s until reply; failures 1; must succeed; overhead 10ms; lateness 50ms
  retry attempts 4, timeout 2s, delay 1s, jitter 25% { invoke Bank }; invoke Mail; reply; invoke Audit }`;
const BOOKING = `<process name="booking" xmlns="http://docs.oasis-open.org/wsbpel/2.0/process/executable" xmlns:ode="http://ode.apache.org/activityRecovery">
  <sequence>
    <invoke name="Hotel" partnerLink="Hotel" operation="book" inputVariable="a" outputVariable="b">
      <ode:failureHandling><ode:retryFor>2</ode:retryFor><ode:retryDelay>1</ode:retryDelay></ode:failureHandling>
    </invoke>
    <scope>
      <faultHandlers><catchAll><invoke name="Train" partnerLink="Train" operation="book" inputVariable="a" outputVariable="b"/></catchAll></faultHandlers>
      <invoke name="Flight" partnerLink="Flight" operation="book" inputVariable="a" outputVariable="b"/>
    </scope>
  </sequence>
</process>`;

const CASES = [
  ["retries", [model(PAYMENT)], 3n * SECOND],
  ["a race and copies", [model(PARALLEL)], 2n * SECOND],
  ["a file that declares every option", [model(AUDITED)], 3n * SECOND],
  ["a state machine", [example("checkout.asl.json")], 12n * SECOND],
  ["a state machine that must succeed", [example("checkout.asl.json"), "--must-succeed", "--overhead=50ms", "--lateness=1s"], 12n * SECOND],
  ["a BPEL process", [model(BOOKING, "bpel"), "--deadline=10s"], 4n * SECOND],
];

const limits = (page) => texts(page, "#failures option");
const choose = (page, limit) => page.selectOption("#failures", limit);
const flagFor = (limit) => `--failures=${limit === "no limit" ? "unlimited" : limit}`;
const critical = (page) => texts(page, "#diagram .box.critical .main");

function toleranceText({ failures, unlimited }) {
  if (unlimited) return "any number of failures";
  return failures === undefined ? "none, violated even without failures" : `${failures} failure${failures === 1 ? "" : "s"}`;
}

for (const [name, source, span] of CASES) {
  test(`${name}: each number of failures agrees with the command line`, () =>
    withReport(source, async (page) => {
      const [draw, count, all] = [random(11), (await budgets(page)).length, await limits(page)];
      let bounded = 0;
      for (const limit of new Set([...all.slice(0, 4), all.at(-1)])) {
        const args = [...source, flagFor(limit)];
        await choose(page, limit);
        for (const never of [-1, -1, Number(draw(count))]) {
          const times = Array.from({ length: count }, (_, place) => (place === never ? NEVER : draw(span)));
          const { verdict, flag, check } = await agree(page, [...args, "--tolerance"], times);
          assert.equal(await text(page, "#tolerance"), toleranceText(check.tolerance), flag);
          assert.equal(await page.getAttribute(".column.chosen", "class"), `column ${verdict.toLowerCase()} chosen`, flag);
          if (check.worstCase) assert.equal((await text(page, ".column.chosen title")).split(": ")[1], await text(page, "#worst-case"));
          if (never < 0) assert.equal(await markerIsInRegion(page), verdict === "Satisfied", flag);
        }
        const short = Array(count).fill(span / 20n);
        await type(page, short);
        if ((await text(page, "#verdict-word")) === "Satisfied") bounded += await agreeAtLimits(page, args, short);
      }
      assert.ok(bounded > 0, "some budget has a limit");
    }));
}

test("the control starts at the analysis's limit, and what cannot follow it says so", () => {
  const file = model(PAYMENT);
  return withReport([file, "--failures=1", "--default-time=1.5s"], async (page) => {
    assert.deepEqual(await limits(page), ["0", "1", "2", "3", "4", "no limit"]);
    assert.deepEqual([await page.inputValue("#failures"), await text(page, "#tolerance")], ["1", "3 failures"]);
    assert.equal(await page.isVisible("#what-if"), false);
    await page.getByLabel("Failures, slider").press("End");
    assert.equal(await page.isVisible("#what-if"), true);
    assert.deepEqual(await texts(page, ".own-limit"), Array(3).fill("Always with at most 1 failure"));
    const flags = (await text(page, "#flag-box pre")).split(" ");
    assert.deepEqual([(await ask("check", file, ...flags)).worstCase, await text(page, "#worst-case")], ["10.500s", "10.5s"]);
    await page.locator(".column[data-level='0']").click();
    assert.equal(await text(page, "#worst-case"), "3s");
    await page.click("#reset");
    assert.equal(await page.inputValue("#failures"), "1");
  });
});

test("a limit past those of the chart is offered too, and the tolerance claims no more than the page knows", () =>
  withReport([model("workflow w { deadline 61s; retry attempts 100 { invoke A } }"), "--failures=50", "--stipulated=A=1s"], async (page) => {
    assert.deepEqual((await limits(page)).slice(-3), ["20", "50", "no limit"]);
    assert.deepEqual([await text(page, "#worst-case"), await text(page, "#tolerance")], ["51s", "at least 50 failures"]);
    assert.deepEqual(await flaws(page), []);
  }));

test("there is no control where nothing can fail, or under paper", async () => {
  for (const args of [[example("smis.ltc")], [example("smis.bpel"), "--deadline=3s", "--semantics=paper"]]) {
    await withReport(args, async (page) => assert.doesNotMatch(await page.innerText("#report"), /failures|Tolerance/i));
  }
});

test("the old version follows the control, and the relation says that it does not", () => {
  const [old, now] = [2, 4].map((attempts) => model(`workflow w { deadline 3s; retry attempts ${attempts} { invoke A } }`));
  return withReport([now, "--against", old, "--failures=1", "--stipulated=A=2s"], async (page) => {
    const shown = async () => [await text(page, "#old-verdict"), await text(page, "#services p")];
    assert.deepEqual(await shown(), ["✕ Violated", "Budget: at most 1.5s ✕ over"]);
    await choose(page, "0");
    assert.deepEqual(await shown(), ["✓ Satisfied", "Budget: at most 3s"]);
    await choose(page, "2");
    assert.deepEqual(await shown(), ["✕ Violated", "Budget: at most 1s ✕ over (old: at most 1.5s)"]);
    assert.match(await text(page, "#comparison"), /Equivalent.*always for at most 1 failure/);
  });
});

test("the options in effect are stated, and the page starts from the default time", async () => {
  await withReport([model(AUDITED), "--default-time=never", "--stipulated=Bank=1s"], async (page) => {
    assert.deepEqual((await texts(page, "#facts li")).slice(3, 8), ["at most 1 failure", "must succeed", "until reply", "overhead 10ms", "lateness 50ms"]);
    assert.deepEqual(await Promise.all([0, 1, 2].map((it) => page.inputValue(`#time-${it}`))), ["1s", "never", "never"]);
    assert.deepEqual([await text(page, "#verdict-word"), await page.isVisible("#what-if")], ["Violated", false]);
    assert.deepEqual(await flaws(page), []);
    await page.fill("#time-1", "1s");
    assert.equal(await text(page, "#verdict-word"), "Satisfied");
    await page.fill("#time-0", "never");
    assert.equal(await text(page, "#flag"), "--stipulated=Bank=never,Mail=1s,Audit=never");
  });
  await withReport([model("workflow w { deadline 3s; default time 700ms; invoke A; invoke B }"), "--stipulated=B=1s"], async (page) => {
    assert.deepEqual([await text(page, "#worst-case"), await page.isVisible("#what-if")], ["1.7s", false]);
  });
});

test("a fatal timeout that can fire is pointed out", () =>
  withReport([model("workflow w { deadline 9s; pay: retry attempts 2, timeout 2s { invoke Bank } }"), "--stipulated=Bank=1s"], async (page) => {
    assert.equal(await page.isVisible("#fatal"), false);
    await page.fill("#time-0", "3s");
    assert.equal(await text(page, "#verdict-word"), "Satisfied");
    assert.match(await text(page, "#fatal"), /pay\.timeout.*--must-succeed/);
  }));

test("where the run must succeed, the timeline ends at the fatal timeout", () =>
  withReport([model(AUDITED), "--default-time=3s"], async (page) => {
    assert.equal(await text(page, "#timeline tbody tr:last-child th"), "retry.timeout fatal timeout");
    assert.equal(await page.isVisible("#fatal"), false);
  }));

test("the steps of a retry light up its boxes", () =>
  withReport([model(PAYMENT), "--default-time=1s", "--failures=0"], async (page) => {
    assert.deepEqual(await critical(page), ["Stock", "Bank"]);
    await choose(page, "1");
    assert.deepEqual(await critical(page), ["Stock", "Bank", "500ms, 1s"]);
    await choose(page, "0");
    await page.fill("#time-1", "never");
    assert.deepEqual(await critical(page), ["Stock", "3 attempts", "500ms, 1s", "Refund"]);
  }));

test("a BPEL retry is drawn as one, and its steps light it up", () =>
  withReport([model(BOOKING, "bpel"), "--deadline=10s", "--default-time=1s", "--failures=1"], async (page) => {
    assert.deepEqual(await critical(page), ["Hotel.book", "1s", "Flight.book"]);
  }));

test("what only the import of a BPEL process adds is not drawn", () =>
  withReport([example("trip.bpel")], async (page) => {
    const calls = ["Airline.book", "Hotel.book", "Bank.charge"];
    const undone = ["hotel_completed", "Hotel.cancel", "flight_completed", "Airline.cancel"];
    assert.deepEqual(await texts(page, "#diagram .box .main"), ["scope", ...calls, "reply", ...undone, "reply"]);
    assert.match(await text(page, "#diagram .box.call >> nth=0"), /may fail/);
  }));

test("markers are not drawn, and the overhead at one is shown at the statement after it", () =>
  withReport([model('workflow w { deadline 9s; overhead 1s; step; reply; if "declined" { failure; step; invoke A } }')], async (page) => {
    assert.deepEqual(await texts(page, "#diagram .box .main"), ["reply", '"declined"', "A"]);
    assert.deepEqual(await texts(page, "#diagram .badge"), ["1", "3"]);
  }));

for (const [name, source] of CASES) {
  test(`${name}: each step has its box, and all is readable on a narrow screen`, () =>
    withReport(
      [...source, "--default-time=1s"],
      async (page) => {
        const { trace, byFailures } = JSON.parse(await text(page, "#data")).version;
        // The overhead at the end of a state machine has no box.
        assert.deepEqual([...trace.steps, ...byFailures.steps].filter((it) => it.part === null && it.kind !== "overhead"), []);
        for (const tool of await page.getByRole("button", { name: "Expand all" }).all()) await tool.click();
        assert.deepEqual(await flaws(page), []);
      },
      { viewport: { width: 390, height: 800 } },
    ));
}

test("a large model offers fewer limits, and a huge one says which it holds for", async () => {
  const retried = (count) => model(`workflow w { deadline 1h\n${numbered(0, count, (n) => `retry attempts 3, delay 1s { invoke S${n} }`)} }`);
  await withReport([retried(600), "--default-time=1s", "--failures=1"], async (page) => {
    const { length } = await limits(page);
    assert.ok(length >= 3 && length < 22, `${length} limits`);
    await choose(page, "0");
    assert.equal(await text(page, "#worst-case"), "10m");
  });
  await withReport([retried(2500), "--default-time=1s", "--failures=2"], async (page, file) => {
    assert.ok(statSync(file).size < 1_000_000);
    assert.equal(await page.isVisible("#failures-control"), false);
    assert.match(await text(page, "#failures-section"), /too large.*holds for at most 2 failures/);
    assert.match(await text(page, "#reason"), /ends by 41m44s.*at most 2 failures/);
  });
});
