// Runs the real binary, and opens its reports in Chromium.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { after } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";
import { chromium } from "playwright-core";

const root = fileURLToPath(new URL("../..", import.meta.url));
export const binary = process.env.PUNCTUAL ?? path.resolve(root, process.env.CARGO_TARGET_DIR ?? "target", "debug/punctual");
export const scratch = mkdtempSync(path.join(tmpdir(), "punctual-report-"));
export const example = (name) => path.join(root, "examples", name);

function findChromium() {
  const folders = process.env.PATH.split(path.delimiter);
  const places = ["chromium", "chromium-browser", "google-chrome"].flatMap((name) => folders.map((it) => path.join(it, name)));
  const found = process.env.CHROMIUM ?? places.find(existsSync);
  assert.ok(found, "the tests need Chromium: put it on the PATH, or name it in CHROMIUM");
  return found;
}

const browser = await chromium.launch({
  executablePath: findChromium(),
  chromiumSandbox: process.getuid?.() !== 0,
  args: ["--disable-gpu", "--disable-quic"],
});
after(async () => {
  await browser.close();
  rmSync(scratch, { recursive: true });
});

let files = 0;

export function model(text, extension = "ltc") {
  const file = path.join(scratch, `${files++}.${extension}`);
  writeFileSync(file, text);
  return file;
}

export function punctual(...args) {
  const options = { env: { ...process.env, PUNCTUAL_SERVER: "" }, maxBuffer: 1 << 26 };
  return new Promise((resolve) => {
    execFile(binary, args, options, (error, stdout, stderr) => resolve({ status: error ? error.code : 0, stdout, stderr }));
  });
}

/** The JSON answer of a command that says yes or no. */
export async function ask(...args) {
  const { status, stdout, stderr } = await punctual(...args, "--json");
  assert.ok(status === 0 || status === 1, stderr);
  return JSON.parse(stdout);
}

/** Hands `use` the report for these arguments. It must log nothing, and ask for nothing but itself. */
export async function withReport(args, use, options = {}) {
  const file = path.join(scratch, `${files++}.html`);
  const { status, stderr } = await punctual("report", ...args, "-o", file);
  assert.equal(status, 0, stderr);
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, offline: true, ...options });
  const [url, noise] = [pathToFileURL(file).href, []];
  page.setDefaultTimeout(120_000);
  page.on("console", (message) => noise.push(message.text()));
  page.on("pageerror", (error) => noise.push(error.stack));
  page.on("request", (request) => request.url() === url || noise.push(request.url()));
  try {
    await page.goto(url);
    assert.deepEqual(noise, []);
    await use(page, file);
    assert.deepEqual(noise, []);
  } finally {
    await page.close();
  }
}

export const text = (page, selector) => page.locator(selector).textContent();
export const texts = (page, selector) => page.locator(selector).allTextContents();

export const spelled = (nanos) => (nanos === 2n ** 64n - 1n ? "never" : `${nanos}ns`);

/** Types a time in nanoseconds for each service. */
export function type(page, times) {
  return page.evaluate((values) => {
    values.forEach((value, service) => {
      const field = document.getElementById(`time-${service}`);
      field.value = value;
      field.dispatchEvent(new Event("input"));
    });
  }, times.map(spelled));
}

export async function budgets(page) {
  await page.waitForSelector("#services[aria-busy=false]");
  return texts(page, "#services .budget");
}

/** Whole numbers below a bound of up to 2^48, from a seed. */
export function random(seed) {
  let state = BigInt(seed);
  return (bound) => {
    state = BigInt.asUintN(64, state * 6364136223846793005n + 1442695040888963407n);
    return (state >> 16n) % BigInt(bound);
  };
}

export const numbered = (from, count, line) => Array.from({ length: count }, (_, n) => line(from + n)).join("\n");

/** The ids of the shapes on the critical path, and the links on it as `from>to`. Both are sorted. */
export function course(page) {
  return page.evaluate(() => {
    const all = (selector, name) => [...document.querySelectorAll(selector)].map((it) => name(it.dataset)).sort();
    return { shapes: all(".shape.critical", (it) => it.id).filter(Boolean), links: all(".link.critical", (it) => `${it.from}>${it.to}`) };
  });
}

/** The small labels on a shape. */
export const tags = (page, id) => texts(page, `.tags[data-id="${id}"] text`);
export const timeline = (page) => texts(page, "#timeline tbody th");

/** What is wrong with an automatic layout, as sentences. */
export function layoutFlaws(page) {
  return page.evaluate(() => {
    const found = [];
    const solid = [...document.querySelectorAll(".shape:not(.open)")].map((it) => ({ it, box: it.querySelector(".body").getBBox() }));
    const holds = ({ x, y, width, height }, point, by) => x + by < point.x && point.x < x + width - by && y + by < point.y && point.y < y + height - by;
    const meet = (a, b) => a.x < b.x + b.width && b.x < a.x + a.width && a.y < b.y + b.height && b.y < a.y + a.height;
    const apart = [...solid.filter(({ it }) => !it.matches(".is-boundaryEvent")), ...[...document.querySelectorAll(".link-label")].map((it) => ({ it, box: it.getBBox() }))];
    apart.forEach((a, place) => {
      const b = apart.slice(0, place).find((b) => a.it.ownerSVGElement === b.it.ownerSVGElement && meet(a.box, b.box));
      if (b) found.push(`${a.it.dataset.id ?? a.it.textContent} overlaps ${b.it.dataset.id ?? b.it.textContent}`);
    });
    for (const link of document.querySelectorAll(".link")) {
      const [stem, { from, to }] = [link.querySelector(".stem"), link.dataset];
      const length = stem.getTotalLength();
      const points = Array.from({ length: Math.ceil(length / 20) }, (_, n) => stem.getPointAtLength(20 * n));
      const crossed = solid.find(({ it, box }) => it.ownerSVGElement === link.ownerSVGElement && points.some((point) => holds(box, point, 3)));
      if (crossed) found.push(`${from}>${to} crosses ${crossed.it.dataset.id}`);
      for (const [id, at] of [[to, 0], [from, length]].filter(([id]) => id)) {
        const body = document.querySelector(`.shape[data-id="${CSS.escape(id)}"] .body`);
        if (!holds(body.getBBox(), stem.getPointAtLength(at), -9)) found.push(`${from}>${to} misses ${id}`);
      }
    }
    return found;
  });
}

/** What makes the page hard to read, as sentences. */
export function flaws(page) {
  return page.evaluate(() => {
    const found = [];
    if (document.documentElement.scrollWidth > innerWidth) found.push("the page scrolls sideways");
    for (const label of document.querySelectorAll("svg text")) {
      const { a, b } = label.getScreenCTM();
      if (parseFloat(getComputedStyle(label).fontSize) * Math.hypot(a, b) < 12) found.push(`${label.textContent} is too small`);
    }
    const meet = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
    for (const selector of ["#diagram :is(.box, .caption) rect", "#states svg text", "#region text", "#failures-chart text", "#timeline .tick"]) {
      const all = [...document.querySelectorAll(selector)].map((it) => it.getBoundingClientRect());
      if (all.some((a, place) => all.slice(0, place).some((b) => meet(a, b)))) found.push(`${selector} overlap`);
    }
    for (const label of document.querySelectorAll("#diagram :is(.box, .shape:has(.strong)) text")) {
      const [inner, outer] = [label, label.parentNode.querySelector("rect, .body")].map((it) => it.getBoundingClientRect());
      if (inner.left < outer.left || inner.right > outer.right) found.push(`${label.textContent} leaves its box`);
    }
    return found;
  });
}
