// The command's arguments, and stored versions.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync } from "node:fs";
import path from "node:path";
import { createInterface } from "node:readline";
import { test } from "node:test";
import { ask, binary, course, example, model, punctual, scratch, text, texts, withReport } from "./support.js";

test("mistakes are refused, and nothing is written", async () => {
  const source = "workflow w { deadline 1s; invoke Price }";
  const [file, output] = [model(source), path.join(scratch, "refused.html")];
  for (const [args, message] of [
    [[file, "-o", output, "--stipulated=Prise=1s"], /no service `Prise`.*Price/],
    [[file, "-o", file], /would overwrite/],
    [[example("confirmation.bpmn"), "--with", file, "-o", file], /would overwrite/],
    [[file, "-o", path.join(output, "inside.html")], /cannot write/],
    [["-", "--against", "-", "-o", output], /only one file/],
    [["stored", "-o", output], /--server/],
  ]) {
    const { status, stderr } = await punctual("report", ...args);
    assert.equal(status, 2);
    assert.match(stderr, message);
  }
  assert.equal(existsSync(output), false);
  assert.equal(readFileSync(file, "utf8"), source);
});

test("the file holds no path that leads out of the working directory", async () => {
  // The first has warnings, whose full text names the file.
  const files = [model("workflow w { deadline 1s; var unused; retry attempts 3, delay 2s { invoke A } }"), example("checkout.asl.json"), example("trip.bpel")];
  for (const file of files) {
    const folder = path.dirname(file);
    const roundabout = path.join("..", path.basename(process.cwd())) + path.sep + path.relative(".", file);
    const { stdout: html, stderr } = await punctual("report", file, "--against", roundabout, "--deadline=1s", "-o", "-");
    const { version, comparison, warnings } = JSON.parse(/id="data"[^>]*>(.*)<\/script>/.exec(html)[1]);
    assert.deepEqual([version.origin, comparison.old.origin], [path.basename(file), path.basename(file)]);
    for (const known of [folder, process.cwd(), path.dirname(binary)]) assert.ok(!html.includes(known), known);
    if (file === files[0]) assert.ok(warnings.length > 0 && stderr.includes(folder));
  }
  const inside = path.relative(".", example("smis.ltc"));
  await withReport([inside], async (page) => assert.equal(await text(page, "#facts li:first-child"), inside));
});

test("a stored version keeps the options of its push", async (t) => {
  const args = ["serve", "--listen=127.0.0.1:0", "--log=error", `--database=sqlite://${scratch}/report.db`];
  const server = spawn(binary, args, { stdio: ["ignore", "pipe", "inherit"] });
  const ended = once(server, "exit");
  t.after(() => server.kill() && ended);
  const [greeting] = await Promise.race([once(createInterface(server.stdout), "line"), ended]);
  const at = `--server=${greeting.replace("listening on ", "")}`;

  await ask("push", example("smis.ltc"), "--name=smis", "--semantics=paper", "--deadline=4s", at);
  await ask("push", example("checkout.asl.json"), "--name=checkout", "--assume-no-faults", at);
  await withReport(["smis", at], async (page) => {
    assert.deepEqual((await texts(page, "#facts li")).slice(0, 3), ["smis@1", "Punctual model", "paper semantics"]);
    assert.equal(await text(page, "#deadline"), "4s");
  });
  await withReport([example("smis.ltc"), "--against=smis@1", at], async (page) => {
    assert.match(await text(page, "#facts"), /paper semantics/);
    assert.equal(await text(page, "#relation"), "Tightened");
  });
  const bpmn = (id, content) => model(`<definitions xmlns="http://www.omg.org/spec/BPMN/20100524/MODEL"><process id="${id}">${content}</process></definitions>`, "bpmn");
  await ask("push", bpmn("shop", '<callActivity id="call" calledElement="pay"/>'), "--with", bpmn("pay", '<task id="charge"/>'), "--name=shop", "--deadline=1m", at);
  await withReport(["shop", at], async (page) => assert.deepEqual((await course(page)).shapes, ["call", "charge"]));
  const stipulated = "--stipulated=ReserveStock=1s,ChargeCard=8s";
  const { worstCase } = await ask("check", "checkout", `${stipulated},ReleaseStock=1s`, at);
  await withReport(["checkout@1", `${stipulated},ReleaseStock=1s`, at], async (page) => {
    assert.notEqual(worstCase, "32s", "with faults the run takes that long");
    assert.equal(await text(page, "#worst-case"), worstCase);
  });
});
