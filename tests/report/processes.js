// The diagram of a BPMN process.

import assert from "node:assert/strict";
import { test } from "node:test";
import { course, example, layoutFlaws, model, tags, text, texts, timeline, withReport } from "./support.js";

const NAMESPACES = `xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL" xmlns:b="http://www.omg.org/spec/BPMN/20100524/DI"
  xmlns:dc="http://www.omg.org/spec/DD/20100524/DC" xmlns:di="http://www.omg.org/spec/DD/20100524/DI"`;
const file = (content) => model(`<definitions ${NAMESPACES}>${content}</definitions>`, "bpmn");
const reportOn = (content, flags, use) => withReport([file(content), "--deadline=1h", "--default-time=1s", ...flags], use);

/** The flows along each of some paths, such as `start a end`. The one from `a` to `b` has the id `a-b`. */
const flows = (...paths) =>
  paths.map((it) => it.split(" ")).flatMap((ids) => ids.slice(1).map((to, n) => `<sequenceFlow id="${ids[n]}-${to}" sourceRef="${ids[n]}" targetRef="${to}"/>`)).join("");
const elements = (tag, ids) => ids.split(" ").map((id) => `<${tag} id="${id}"/>`).join("");
const timer = (duration) => `<timerEventDefinition><timeDuration>${duration}</timeDuration></timerEventDefinition>`;
const shape = (id, [x, y, width, height], more = "") =>
  `<b:BPMNShape bpmnElement="${id}" ${more}><dc:Bounds x="${x}" y="${y}" width="${width}" height="${height}"/></b:BPMNShape>`;
const edge = (id, ...points) => `<b:BPMNEdge bpmnElement="${id}">${points.map(([x, y]) => `<di:waypoint x="${x}" y="${y}"/>`).join("")}</b:BPMNEdge>`;
const plane = (id, ...items) => `<b:BPMNDiagram><b:BPMNPlane bpmnElement="${id}">${items.join("")}</b:BPMNPlane></b:BPMNDiagram>`;

const boundsOf = (page, id) => page.$eval(`.shape[data-id="${id}"] .body`, (it) => ["x", "y", "width", "height"].map((name) => it.getBBox()[name]));
const setTime = (page, service, time) => page.getByLabel(service, { exact: true }).fill(time);

test("the path takes a boundary timer, counts the retries of a job, and ends at an incident", () =>
  withReport([example("confirmation.bpmn"), "--deadline=30m", "--default-time=5s", "--failures=2"], async (page) => {
    assert.deepEqual((await tags(page, "charge")).slice(1), ["3 × 5s + 2 × 5m delay", "!"]);
    assert.ok((await timeline(page)).every((it) => /^[A-Z][a-z]+ [a-z]+ (call|retry delay)$/.test(it)));
    await page.selectOption("#failures", "3");
    assert.match(await text(page, "#reason"), /an incident at Charge card/);
    assert.deepEqual([(await tags(page, "charge")).at(-1), (await timeline(page)).at(-1)], ["✕ incident", "Charge card incident"]);

    await page.selectOption("#failures", "0");
    await setTime(page, "Review order", "never");
    await setTime(page, "Release stock", "1m");
    const { shapes } = await course(page);
    assert.deepEqual(["review", "release", "charge"].map((it) => shapes.includes(it)), [true, true, false]);
    assert.deepEqual(await page.locator(".is-boundaryEvent.has-timer.critical").count(), 1);
    assert.equal(await page.locator(".link.critical[data-to=release]").count(), 1);
  }));

test("pools, lanes and flows are where the file has them, and what is collapsed or called has a sheet of its own", () => {
  const content = `<collaboration id="all"><participant id="pool" name="Shop" processRef="main"/><participant id="bank" name="Bank"/>
      <messageFlow id="asks" sourceRef="call" targetRef="bank"/></collaboration>
    <process id="main" isExecutable="true"><laneSet><lane id="lane" name="Sales"/></laneSet>
      <startEvent id="start"/><subProcess id="pack" name="Pack">${elements("startEvent", "in")}<userTask id="wrap"/>${flows("in wrap")}</subProcess>
      <callActivity id="call" calledElement="pay"/>${flows("start pack call")}
      <textAnnotation id="why"><text>By hand</text></textAnnotation></process>
    <process id="pay" name="Payment"><startEvent id="go"/><serviceTask id="charge"/>${flows("go charge")}</process>
    <process id="secret"><task id="unrelated"/></process>
    ${plane("all", shape("pool", [0, 0, 600, 200]), shape("lane", [30, 0, 570, 200]), shape("bank", [0, 250, 600, 60]), shape("start", [80, 82, 36, 36]),
      shape("pack", [200, 60, 100, 80], 'isExpanded="false"'), shape("call", [400, 60, 100, 80]), shape("why", [200, 10, 90, 30]),
      edge("start-pack", [116, 100], [150, 100], [150, 120], [200, 120]), edge("asks", [450, 140], [450, 250]))}
    ${plane("pack", shape("in", [10, 32, 36, 36]), shape("wrap", [700, 10, 100, 80]))}`;
  return reportOn(content, ["--workflow=main"], async (page) => {
    assert.deepEqual(await Promise.all(["lane", "pack", "wrap"].map((id) => boundsOf(page, id))), [[30, 0, 570, 200], [200, 60, 100, 80], [700, 10, 100, 80]]);
    assert.match(await page.getAttribute(".link[data-to=pack] .stem", "d"), /Q150,120.*Q150,100/);
    assert.deepEqual(await texts(page, "#diagram h3"), ["Subprocess Pack", "Called process Payment"]);
    assert.deepEqual((await course(page)).links, ["go>charge", "in>wrap", "pack>call", "start>pack"]);
    assert.equal(await page.locator(".link.is-message[data-to=bank]").count(), 1);
    assert.match(await text(page, "#diagram"), /By hand/);
    assert.doesNotMatch(await text(page, "#data"), /unrelated/);
    await page.getByRole("link", { name: /^call activity/ }).press("Enter");
    assert.equal(await text(page, ":focus"), "Called process Payment");
  });
});

test("without a layout in the file, the path runs through gateways, links, errors and compensation", () => {
  const content = `<process id="p"><startEvent id="start"/>${elements("task", "book undo tell")}<eventBasedGateway id="first"/>
    <intermediateCatchEvent id="reply" name="Reply"><messageEventDefinition/></intermediateCatchEvent>
    <intermediateCatchEvent id="late">${timer("PT1M")}</intermediateCatchEvent>
    <intermediateThrowEvent id="leave"><linkEventDefinition name="x"/></intermediateThrowEvent>
    <intermediateCatchEvent id="arrive"><linkEventDefinition name="x"/></intermediateCatchEvent>
    <subProcess id="check"><startEvent id="in"/><endEvent id="raise"><errorEventDefinition/></endEvent>${flows("in raise")}</subProcess>
    <boundaryEvent id="caught" attachedToRef="check"><errorEventDefinition/></boundaryEvent>
    <boundaryEvent id="booked" attachedToRef="book"><compensateEventDefinition/></boundaryEvent>
    <association id="how" sourceRef="booked" targetRef="undo"/>
    <intermediateThrowEvent id="back"><compensateEventDefinition/></intermediateThrowEvent>${elements("endEvent", "done sorry")}
    ${flows("start book first reply done", "first late leave", "arrive check done", "caught back tell sorry")}</process>`;
  return reportOn(content.replace('id="undo"', '$& isForCompensation="true"'), ["--failures=0"], async (page) => {
    assert.deepEqual((await course(page)).links, ["book>first", "first>reply", "reply>done", "start>book"]);
    assert.deepEqual([await tags(page, "reply"), await tags(page, "late")], [["2", "1s"], ["1m"]]);
    await setTime(page, "Reply", "2m");
    const way = "start>book book>first first>late late>leave leave>arrive arrive>check in>raise caught>back booked>undo back>tell tell>sorry";
    assert.deepEqual((await course(page)).links, way.split(" ").sort());
    assert.deepEqual(await timeline(page), ["book call", "late timer", "undo call", "tell call"]);
    assert.deepEqual(await layoutFlaws(page), []);
  });
});

test("a join that waits for ever is marked", () => {
  const content = `<process id="p"><startEvent id="start"/><exclusiveGateway id="either"/>${elements("task", "a b")}
    <parallelGateway id="join" name="Both done"/><endEvent id="end"/>${flows("start either a join end", "either b join")}</process>`;
  return reportOn(content, ["--stipulated=b=2s"], async (page) => {
    assert.match(await text(page, "#reason"), /a deadlock at the join Both done/);
    assert.deepEqual((await course(page)).links, ["b>join", "either>b", "start>either"]);
    assert.equal((await tags(page, "join")).at(-1), "✕ deadlock");
  });
});

test("hostile names stay text, and hostile coordinates give way to the automatic layout", async () => {
  const name = "&lt;/script>&lt;img src=x onerror=alert(1)>";
  const content = (bounds, point) => `<process id="p"><startEvent id="start" name="${name}&#x202e;"/><task id="a" name="${name}"/>${flows("start a")}
    <textAnnotation id="why"><text>${name.repeat(1000)}</text></textAnnotation></process>
    ${plane("p", shape("start", [0, 0, 36, 36]), shape("a", bounds), shape("why", [0, 99, 1, 1]), edge("start-a", [36, 18], point))}`;
  for (const [bounds, point, width] of [[[90, 0, 2, 1], ["NaN", 1e300], 2], [["inf", 0, -5, "1e30"], [36, 18], 110]]) {
    await reportOn(content(bounds, point), [], async (page) => {
      assert.equal((await boundsOf(page, "a"))[2], width);
      assert.deepEqual((await course(page)).links, ["start>a"]);
      assert.ok((await page.$eval("#diagram", (it) => it.scrollWidth + it.scrollHeight)) < 2000);
      assert.deepEqual([await page.locator("script").count(), await page.locator("img").count()], [2, 0]);
      assert.doesNotMatch(await text(page, "#report"), /\u202e/);
    });
  }
});
