// The diagram of a state machine.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { test } from "node:test";
import { course, example, flaws, layoutFlaws, model, punctual, random, tags, text, texts, timeline, withReport } from "./support.js";

const machine = (States, more = {}) => ({ StartAt: Object.keys(States)[0], States, ...more });
const file = (States) => model(JSON.stringify(machine(States, { TimeoutSeconds: 600 })), "json");
const then = (Next) => (Next ? { Next } : { End: true });
const task = (next, more = {}) => ({ Type: "Task", Resource: "arn:aws:states:::sqs:sendMessage", ...then(next), ...more });
const choice = (Default, ...targets) => ({ Type: "Choice", Default, Choices: targets.map((Next) => ({ Variable: "$.next", StringEquals: Next, Next })) });
const catching = (Next, error = "States.ALL") => ({ Catch: [{ ErrorEquals: [error], Next }] });

test("a machine appears as its states, and the critical path follows the times and the failures", () =>
  withReport([example("checkout.asl.json"), "--default-time=1s"], async (page) => {
    assert.deepEqual((await texts(page, ".shape .strong")).sort(), ["ChargeCard", "Confirmed", "Declined", "ReleaseStock", "ReserveStock"]);
    assert.deepEqual(await texts(page, '.shape[data-id="ChargeCard"] .aside'), ["Task", "timeout 10s", "2 retries after 2s–4s"]);
    const caught = [">ReserveStock", "ChargeCard>ReleaseStock", "ReleaseStock>Declined", "ReserveStock>ChargeCard"];
    assert.deepEqual((await course(page)).links, caught);
    assert.deepEqual(await tags(page, "ChargeCard"), ["2", "3 × 1s + 6s delay"]);
    assert.deepEqual((await timeline(page)).slice(1, 3), ["ChargeCard call", "ChargeCard retry delay"]);

    await page.selectOption("#failures", "0");
    assert.deepEqual((await course(page)).shapes, ["ChargeCard", "Confirmed", "ReserveStock"]);
    assert.deepEqual([await tags(page, "ChargeCard"), await tags(page, "ReleaseStock")], [["2", "1s"], ["1s"]]);
    await page.getByLabel("ChargeCard", { exact: true }).fill("never");
    assert.deepEqual((await course(page)).links, caught);
    assert.deepEqual(await tags(page, "ChargeCard"), ["2", "3 × 10s timeout + 6s delay"]);
    assert.equal(await page.getByRole("img", { name: /Task ChargeCard.*Step 2 of the critical path.*Leads to Confirmed; ReleaseStock/s }).count(), 1);

    // Nothing catches this timeout. The longest run has its answer at the last moment, and goes on.
    await page.getByLabel("ChargeCard", { exact: true }).fill("1s");
    await page.getByLabel("ReserveStock", { exact: true }).fill("never");
    assert.deepEqual((await course(page)).links, [">ReserveStock", "ChargeCard>Confirmed", "Confirmed>", "ReserveStock>ChargeCard"]);
    assert.match(await text(page, "#fatal"), /The timeout of ReserveStock can fire/);
  }));

test("a machine from a template has its name, the timeouts of its functions, and the origin of its deadline", async () => {
  const args = [example("sam/template.yaml"), "--stipulated=CheckAddress=500ms,AskCarrier=never"];
  await withReport(args, async (page) => {
    assert.equal(await text(page, "#name"), "Quote");
    assert.match(await text(page, "#basis"), /The deadline is .*QuoteApi, template\.yaml:\d+\./);
    assert.ok((await texts(page, '.shape[data-id="AskCarrier"] .aside')).includes("function timeout 10s"));
    assert.deepEqual(await tags(page, "AskCarrier"), ["2", "3 × 10s timeout + 3s delay"]);
  });
  const { stdout } = await punctual("report", ...args, "--deadline=1m", "-o", "-");
  assert.match(stdout, /"deadlineOrigin":null/);
});

test("a loop shows the way back that takes longest, and how often its states count", () => {
  const states = { Poll: task("Done?"), "Done?": choice("Pause", "Finish", "Poll"), Pause: { Type: "Wait", Seconds: 5, Next: "Poll" }, Finish: { Type: "Succeed" } };
  return withReport([file(states), "--loop-bound=3", "--default-time=1s"], async (page) => {
    assert.deepEqual((await course(page)).links, [">Poll", "Done?>Finish", "Done?>Pause", "Finish>", "Pause>Poll", "Poll>Done?"]);
    assert.deepEqual([await tags(page, "Poll"), await tags(page, "Pause")], [["1", "4 × 1s"], ["2", "3 × 5s"]]);
    assert.deepEqual(await texts(page, ".link-label title"), ['$.next = "Finish"', '$.next = "Poll"', "Default"]);
  });
});

test("the path goes through the slowest branch and the items of a Map, and ends at a bad state", () => {
  const states = {
    Both: { Type: "Parallel", Branches: [machine({ Left: task() }), machine({ Right: task("Note"), Note: { Type: "Pass", End: true } })], Next: "Each" },
    Each: { Type: "Map", MaxConcurrency: 2, ItemProcessor: machine({ Item: task(null, { TimeoutSeconds: 9 }) }), End: true, ...catching("Alarm", "States.Timeout") },
    Alarm: { Type: "Fail" },
  };
  return withReport([file(states), "--loop-bound=6", "--bad=Alarm", "--assume-no-faults", "--stipulated=Left=2s,Right=1s,Item=1s"], async (page) => {
    assert.deepEqual((await course(page)).shapes, ["Both", "Each", "Item", "Left"]);
    assert.deepEqual([await tags(page, "Item"), await tags(page, "Alarm")], [["2", "3 × 1s"], ["✕ bad"]]);
    await page.getByLabel("Right", { exact: true }).fill("3s");
    await page.getByLabel("Item", { exact: true }).fill("10s");
    const { shapes, links } = await course(page);
    assert.deepEqual(shapes, ["Alarm", "Both", "Each", "Item", "Note", "Right"]);
    assert.ok(links.includes("Each>Alarm"));
    assert.equal((await timeline(page)).at(-1), "Alarm bad activity");
    assert.deepEqual(await layoutFlaws(page), []);
  });
});

test("an error goes to the catcher that names it", () => {
  const branch = (name) => machine({ [name]: task(`${name} failed`), [`${name} failed`]: { Type: "Fail", Error: name } });
  const Catch = ["A", "B"].map((it) => ({ ErrorEquals: [it], Next: `No ${it}` }));
  const states = { Both: { Type: "Parallel", Branches: [machine({ Which: choice("A", "B"), ...branch("A").States, ...branch("B").States })], Catch, End: true } };
  return withReport([file({ ...states, "No A": { Type: "Succeed" }, "No B": { Type: "Succeed" } }), "--stipulated=A=1s,B=2s", "--failures=0"], async (page) => {
    assert.deepEqual((await course(page)).shapes, ["B", "B failed", "Both", "No B", "Which"]);
  });
});

test("in random machines nothing overlaps, and no line crosses a state", async () => {
  const draw = random(5);
  const tangle = (prefix, size) => {
    const names = Array.from({ length: size }, (_, n) => `${prefix}${"x".repeat(Number(draw(16)))}${n}`);
    const any = () => names[Number(draw(size))];
    const state = (next) => [task(next), task(next, catching(any())), next ? choice(next, any(), any()) : task()][Number(draw(3))];
    return Object.fromEntries(names.map((name, n) => [name, state(names[n + 1])]));
  };
  const Branches = [4, 6, 8, 10, 12, 14].map((size) => machine(tangle(`S${size}`, size)));
  await withReport([file({ All: { Type: "Parallel", Branches, End: true } }), "--loop-bound=1", "--assume-no-faults"], async (page) => {
    assert.equal(await page.locator(".shape .strong").count(), 55);
    assert.deepEqual(await layoutFlaws(page), []);
  });
});

test("hostile names in a machine stay text", () => {
  const [first, second] = ["</script><script>alert(1)</script>", `"'><img src=x onerror=alert(1)>`];
  return withReport([file({ [first]: task("__proto__", catching(second, "</svg>")), ["__proto__"]: { ...choice(second), Choices: [{ Condition: "{% \u202e %}", Next: second }] }, [second]: task() })], async (page) => {
    assert.ok((await texts(page, ".shape .strong")).includes(first));
    assert.ok((await texts(page, ".link-label title")).includes("Catch </svg>"));
    assert.deepEqual([await page.locator("script").count(), await page.locator("img").count()], [2, 0]);
    assert.doesNotMatch(await text(page, "#report"), /\u202e/);
    assert.deepEqual(await flaws(page), []);
  });
});

test("a large machine can be fitted and zoomed by the keyboard, and a huge one is left out", async () => {
  const row = (count, state) => Object.fromEntries(Array.from({ length: count }, (_, n) => [`S${n}`, state(n + 1 < count && `S${n + 1}`)]));
  await withReport([file({ ...row(100, (next) => task(next, catching("Sorry"))), Sorry: { Type: "Fail" } })], async (page) => {
    const overflow = () => page.$eval("#diagram", (it) => it.scrollHeight / it.clientHeight);
    assert.ok((await overflow()) > 5);
    await page.press("#diagram", "0");
    assert.equal(await overflow(), 1);
    await page.getByRole("button", { name: "Zoom in" }).click();
    assert.ok((await overflow()) > 1.1);
  });
  await withReport([file({ First: task("S0"), ...row(3000, (next) => ({ Type: "Pass", ...then(next) })) })], async (page, written) => {
    assert.match(await text(page, "#diagram-section"), /too large/);
    assert.deepEqual(await timeline(page), ["First call"]);
    assert.ok(statSync(written).size < 300_000);
  });
});
