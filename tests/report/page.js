// What the page shows, and that it stays readable.

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { test } from "node:test";
import { ask, budgets, example, flaws, model, numbered, text, texts, withReport } from "./support.js";

const SMIS = [example("smis.ltc"), "--stipulated=DS=1.5s,FS=1.2s,PS=400ms"];

test("the diagram marks the critical path, and folds by the keyboard", () =>
  withReport(SMIS, async (page) => {
    assert.deepEqual(await texts(page, "#timeline tbody th bdi"), ["DS", "await_FS.alarm", "await_PS.PS"]);
    assert.deepEqual((await texts(page, "#diagram .badge")).sort(), ["1", "2", "3"]);
    await page.getByRole("button", { name: "indices exist" }).focus();
    await page.keyboard.press("Enter");
    assert.deepEqual(await texts(page, "#diagram .box.critical .main"), ["DS", '"indices exist"']);
    await page.keyboard.press("Space");
    assert.equal(await page.locator("#diagram .box.bad").count(), 1);
  }));

test("the region tells open borders from closed ones", () =>
  withReport(SMIS, async (page) => {
    const borders = () => Promise.all(["open", "closed"].map((it) => page.locator(`#region .border.${it}`).count()));
    // FS < 1s is open; DS + FS <= 3s and DS <= 1.6s are closed.
    assert.deepEqual(await borders(), [1, 2]);
    await page.selectOption("#axis-0", "PS");
    // Now FS < 1s is open where PS is too slow, and PS <= 500ms is closed.
    assert.deepEqual(await borders(), [1, 1]);
  }));

for (const semantics of ["wall-clock", "paper"]) {
  test(`each state has the rLTC that the command line gives under ${semantics}`, () =>
    withReport([...SMIS, `--semantics=${semantics}`], async (page) => {
      const args = [example("smis.ltc"), `--semantics=${semantics}`];
      const { states } = await ask("states", ...args);
      const answers = await Promise.all(states.map((_, index) => ask("rltc", ...args, `--state=s${index}`)));
      assert.deepEqual(await texts(page, "#states .rltc"), answers.map((it) => it.rltc.text));
      assert.equal(new Set(await texts(page, "#states .state text")).size, states.length);
    }));
}

test("an import's assumptions, and a hopeless deadline, are stated", async () => {
  const args = [example("checkout.asl.json"), "--deadline=5s"];
  const { outline } = await ask("validate", ...args);
  await withReport(args, async (page) => {
    assert.ok(outline.assumptions.length > 0);
    assert.deepEqual(await texts(page, "#assumptions ul:first-of-type li"), outline.assumptions.map((it) => it.replaceAll("`", "")));
    assert.match(await text(page, "#constraint .alert"), /No response times can meet/);
    assert.deepEqual(new Set(await budgets(page)), new Set(["no time fits"]));
  });
});

test("two versions are overlaid, and each witness tells them apart", () =>
  withReport([example("smis-v2.ltc"), "--against", example("smis.ltc")], async (page) => {
    assert.equal(await text(page, "#relation"), "Incomparable");
    assert.notEqual(await page.getAttribute("#region .area.old", "d"), await page.getAttribute("#region .area.new", "d"));
    const verdicts = [];
    for (const witness of await page.getByRole("button", { name: "Try these times" }).all()) {
      await witness.click();
      verdicts.push([await text(page, "#old-verdict"), await text(page, "#verdict-word")]);
    }
    assert.deepEqual(verdicts, [["✓ Satisfied", "Violated"], ["✕ Violated", "Satisfied"]]);
  }));

test("versions may have different services", () => {
  const [old, now] = ["invoke Gone; invoke A", "invoke A; invoke New"].map((it) => model(`workflow w { deadline 3s; ${it} }`));
  return withReport([now, "--against", old, "--stipulated=A=1s,New=1s,Gone=2.5s"], async (page) => {
    assert.deepEqual([await text(page, "#old-verdict"), await text(page, "#verdict-word")], ["✕ Violated", "Satisfied"]);
    assert.deepEqual(await budgets(page), ["at most 2s", "at most 2s", "no limit"]);
  });
});

test("hostile names stay text", () => {
  const names = ["</script><script>alert(1)</script>", "<!--<script>", `"'><img src=x onerror=alert(1)>`, "{{script}}&amp;", "שירות", "__proto__", "a,b=c"];
  const file = model(`workflow \`${names[0]}\` { deadline 9s
    ${names.map((name) => `invoke \`${name}\``).join("\n")}
    if "</svg></style>\\u{202e}]]>" { reply } }`);
  return withReport([file, "--against", example("smis.ltc")], async (page) => {
    assert.deepEqual((await texts(page, "#services label")).slice(0, names.length), names);
    assert.deepEqual(await texts(page, "#timeline tbody th bdi"), names);
    assert.equal(await page.title(), `${names[0]}: deadline report`);
    assert.deepEqual([await page.locator("script").count(), await page.locator("img").count()], [2, 0]);
    assert.doesNotMatch(await text(page, "#report"), /\u202e/);
    assert.ok((await texts(page, "#constraint bdi")).includes("שירות"), "a right-to-left name is isolated in a formula");
    assert.deepEqual(await flaws(page), []);
  });
});

test("the policy refuses any other script", () =>
  withReport(SMIS, async (page) => {
    page.removeAllListeners("console");
    const ran = await page.evaluate(() => {
      document.body.append(Object.assign(document.createElement("script"), { textContent: "window.ran = true" }));
      return window.ran ?? false;
    });
    assert.equal(ran, false);
  }));

const SHAPES = {
  "in a row": numbered(0, 200, (n) => `invoke Service${n}`),
  "side by side": `flow { ${numbered(0, 200, (n) => `branch { invoke Service${n} }`)} }`,
  "in stages": numbered(0, 10, (stage) => `flow { ${numbered(stage * 20, 20, (n) => `branch { within 2s { invoke Service${n} } }`)} }`),
};
for (const [shape, body] of Object.entries(SHAPES)) {
  test(`200 services ${shape} stay readable`, () =>
    withReport([model(`workflow big { deadline 60s\n${body} }`)], async (page) => {
      assert.equal((await budgets(page)).length, 200);
      assert.deepEqual(await flaws(page), []);
      assert.ok((await page.locator("#diagram .box").count()) <= 48);
      assert.ok((await page.locator("#timeline tbody tr").count()) <= 18);
      await page.getByRole("button", { name: "Expand all" }).click();
      assert.equal(new Set(await texts(page, "#diagram .box.call .main")).size, 200);
      assert.deepEqual(await flaws(page), []);
      assert.ok(await page.$eval("#diagram", (it) => it.scrollWidth <= it.clientWidth), "the diagram fits the width");
      await page.fill("#filter", "service19");
      assert.equal(await page.locator("#services li:visible").count(), 11);
    }));
}

for (const name of ["smis.ltc", "checkout.asl.json"]) {
  test(`${name} is readable on a narrow, dark screen, and prints on white`, () =>
    withReport(
      [example(name)],
      async (page) => {
        const card = () => page.$eval(".card", (it) => getComputedStyle(it).backgroundColor);
        assert.deepEqual(await flaws(page), []);
        assert.notEqual(await card(), "rgb(255, 255, 255)");
        await page.emulateMedia({ media: "print" });
        assert.equal(await card(), "rgb(255, 255, 255)");
      },
      { viewport: { width: 390, height: 800 }, colorScheme: "dark" },
    ));
}

test("a workflow without services has a verdict", async () => {
  for (const [body, verdict] of [["", "Satisfied"], ["wait 2s", "Violated"], ["bad reply", "Violated"]]) {
    await withReport([model(`workflow w { deadline 1s; ${body} }`)], async (page) => {
      assert.equal(await text(page, "#verdict-word"), verdict);
    });
  }
});

test("a huge model gives a small file, which says what it leaves out", () =>
  withReport([model(`workflow huge { deadline 1h\n${numbered(0, 8000, (n) => `invoke Service${n}`)} }`)], async (page, file) => {
    assert.ok(statSync(file).size < 500_000);
    assert.equal(await text(page, "#verdict-word"), "Unknown");
    const shown = await text(page, "#report");
    for (const words of [/too many services/, /Left out of the diagram.*5,001 statements/, /constraint is too long/, /too many states/]) {
      assert.match(shown, words);
    }
  }));
