// Exact times, as BigInts of nanoseconds, in the command line's spelling.

/** The longest time. */
export const LONGEST = 2n ** 64n - 1n;
/** As a service's time: nothing bounds it. */
export const NEVER = LONGEST;
const SECOND = 10n ** 9n;

/** @type {[string, bigint][]} */
const UNITS = [
  ["d", 86400n * SECOND],
  ["h", 3600n * SECOND],
  ["m", 60n * SECOND],
  ["s", SECOND],
  ["ms", 10n ** 6n],
  ["us", 1000n],
  ["ns", 1n],
];

/** @type {(unit: bigint, powers: number) => bigint[]} */
const decades = (unit, powers) =>
  Array.from({ length: powers }, (_, power) => [1n, 2n, 5n].map((n) => n * unit * 10n ** BigInt(power))).flat();

/** The times that read well on an axis, in order. */
export const ROUND_TIMES = [
  ...decades(1n, 10),
  ...[10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200].map((n) => BigInt(n) * SECOND),
  ...decades(UNITS[0][1], 5),
];

/** @type {(...times: bigint[]) => bigint} */
export const longest = (...times) => times.reduce((a, b) => (a > b ? a : b));
/** @type {(...times: bigint[]) => bigint} */
export const shortest = (...times) => times.reduce((a, b) => (a < b ? a : b));

/** @param {bigint} nanos */
export function spell(nanos) {
  if (nanos > LONGEST) return "centuries";
  let text = "";
  let rest = nanos;
  for (const [symbol, unit] of UNITS.slice(0, 3)) {
    if (rest >= unit) text += `${rest / unit}${symbol}`;
    rest %= unit;
  }
  if (rest === 0n && nanos > 0n) return text;
  const [symbol, unit] = UNITS.slice(3).find(([, size]) => nanos >= size) ?? UNITS[3];
  const fraction = String(unit + (rest % unit)).slice(1).replace(/0+$/, "");
  return `${text}${rest / unit}${fraction && "."}${fraction}${symbol}`;
}

/** @type {(nanos: bigint) => string} */
export const spellStipulated = (nanos) => (nanos === NEVER ? "never" : spell(nanos));

/** @type {(nanos: bigint) => string} */
export const spellSpan = (nanos) => (nanos > LONGEST ? "unbounded" : spell(nanos));

/**
 * Reads `500ms`, `1.5s`, `1m30s`, `0` or `never`.
 * @param {string} typed
 * @returns {bigint | string} The time, or what is wrong with the text.
 */
export function parseTime(typed) {
  let rest = typed.trim().replace(/[µμ]/g, "u");
  if (/^0+(\.0*)?$/.test(rest)) return 0n;
  if (rest === "never") return NEVER;
  const malformed = "Write a time with its unit, such as 500ms, 1.5s or 1m30s, or never.";
  if (!rest) return malformed;
  let total = 0n;
  for (const [symbol, unit] of UNITS) {
    const match = /^(?=\.?\d)(\d*)(?:\.(\d*))?\s*([a-z]+)\s*/.exec(rest);
    if (match?.[3] !== symbol) continue;
    const fraction = match[2] ?? "";
    const scaled = BigInt(match[1] + fraction) * unit;
    const divisor = 10n ** BigInt(fraction.length);
    if (scaled % divisor !== 0n) return "That is finer than 1 ns.";
    total += scaled / divisor;
    rest = rest.slice(match[0].length);
  }
  if (rest) return malformed;
  return total > LONGEST ? "The longest time is about 584 years." : total;
}

/**
 * An axis from zero to at least `span`, in at most `count` round steps.
 * @param {bigint} span
 * @param {number} count
 */
export function axis(span, count) {
  const step = ROUND_TIMES.find((it) => it * BigInt(count) >= span) ?? span / BigInt(count) + 1n;
  const steps = longest(1n, (span + step - 1n) / step);
  const ticks = Array.from({ length: Number(steps) + 1 }, (_, n) => step * BigInt(n));
  return { step, end: step * steps, ticks };
}

/**
 * A ratio for drawing; no verdict depends on it.
 * @param {bigint} part
 * @param {bigint} whole
 */
export function share(part, whole) {
  return Number((part * 1000000n) / whole) / 1000000;
}
