// Breaks the texts of a diagram into lines, and measures them.

/** @import { Shape } from "./types.js" */
import { textWidth } from "./dom.js";

/** The face that modellers use, so that a name fits where it fitted there. `drawing.css` has the same. */
const FACE = 'Arial, Helvetica, "Liberation Sans", sans-serif';
const [PLAIN_FONT, BOLD_FONT] = [`400 12px ${FACE}`, `700 13px ${FACE}`];
export const LINE_HEIGHT = 14;
const MAX_STATE_TEXT = 250;

/** @typedef {{lines: string[], width: number, height: number}} Paragraph */

/**
 * Breaks at spaces, and within a word only if that is too long. What has no room gives way to "…".
 * @param {string} text
 * @param {number} room
 * @param {number} most Lines.
 * @returns {Paragraph}
 */
export function wrapped(text, room, most, isBold = false) {
  const width = (/** @type {string} */ it) => textWidth(it.trimEnd(), isBold ? BOLD_FONT : PLAIN_FONT);
  /** @type {(pieces: string[], cut: RegExp) => string[]} */
  const finer = (pieces, cut) => pieces.flatMap((it) => (width(it) > room ? it.split(cut) : it));
  const pieces = finer(finer(text.split(/(?<= )/), /(?<=[-_./:])|(?<=\p{Ll})(?=\p{Lu})/u), /(?=\P{M})/u);
  const lines = [];
  for (const piece of text ? pieces : []) {
    if (lines.length > 0 && width(lines[lines.length - 1] + piece) <= room) lines[lines.length - 1] += piece;
    else lines.push(piece);
  }
  if (lines.length > most) {
    const letters = [...lines.splice(most - 1).join("")].slice(0, room / 2);
    while (letters.length > 0 && width(`${letters.join("")}…`) > room) letters.pop();
    lines.push(`${letters.join("")}…`);
  }
  return { lines, width: Math.ceil(Math.max(0, ...lines.map(width))), height: lines.length * LINE_HEIGHT };
}

/** The name beside an event, a gateway or a link. */
export const captionOf = (/** @type {string} */ text, room = 96) => wrapped(text, room, 4);

/**
 * A name for the bounds that were set aside for it. If this font is wider than the one that they
 * were measured with, the name grows sideways, where it is less in the way.
 * @param {string} text
 * @param {number[] | undefined} label
 */
export function labelText(text, label, most = 8) {
  const words = text.split(" ").map((it) => textWidth(it, PLAIN_FONT));
  const own = Math.max(label?.[2] ?? 0, Math.min(Math.max(...words), 120));
  const rooms = [1, 1.1, 1.2, 1.3].map((factor) => factor * (Math.max(own, 90) + 2));
  const fits = (/** @type {number} */ room) => label && wrapped(text, room, most + 1).height < label[3] + LINE_HEIGHT / 2;
  return wrapped(text, [own + 1, ...rooms].find(fits) ?? rooms[0], most);
}

/** @type {(text: string) => number} */
export const tagWidth = (text) => Math.ceil(textWidth(text, `700 12px ${FACE}`)) + 10;

/**
 * What a state says of itself, and the size of a box for that.
 * @param {Shape} shape
 */
export function stateText({ kind, name, detail, notes, timer }) {
  const line = (/** @type {string} */ text) => wrapped(text, MAX_STATE_TEXT, 2);
  const over = line([kind, detail ?? timer].filter(Boolean).join(" · "));
  const [main, under] = [wrapped(name, MAX_STATE_TEXT, 3, true), notes.map(line)];
  const all = [over, main, ...under];
  const even = (/** @type {number} */ size) => 2 * Math.ceil(size / 2);
  const width = even(Math.max(84, ...all.map((it) => it.width)) + (kind === "Choice" ? 44 : 26));
  return { over, main, under, width, height: even(all.reduce((sum, it) => sum + it.height, under.length > 0 ? 22 : 18)) };
}
