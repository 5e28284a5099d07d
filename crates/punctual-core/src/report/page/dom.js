// Builds elements. Text only ever becomes text nodes and attribute values, never markup.

/** @typedef {Node | string | null | false} Child */
/** @typedef {Record<string, string | number>} Attributes */

/**
 * @template {Element} E
 * @param {E} element
 * @param {Child[]} children
 */
export function fill(element, children) {
  element.replaceChildren();
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @template {Element} E
 * @param {E} element
 * @param {Attributes} attributes
 */
function withAttributes(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, children = []) {
  return fill(withAttributes(document.createElement(tag), attributes), children);
}

/**
 * @template {keyof SVGElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, children = []) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  return fill(withAttributes(element, attributes), children);
}

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no element ${id}`);
  return element;
}

/**
 * @param {string} label
 * @param {() => void} action
 */
export function button(label, action) {
  const element = html("button", { type: "button" }, [label]);
  element.addEventListener("click", action);
  return element;
}

/**
 * Text in which each name is isolated, so that one written from right to left moves nothing else.
 * @param {string} text
 * @param {boolean} asCode Whether a name in backticks is set as code, without them.
 * @returns {Child[]}
 */
export function prose(text, asCode = true) {
  return text.split(/(`(?:\\.|[^`\\])*`|[\p{L}\p{M}\p{N}_]+)/u).map((piece) => {
    if (asCode && /^`.+`$/.test(piece)) return html("code", {}, [html("bdi", {}, [piece.slice(1, -1)])]);
    return /[^\n -~]/.test(piece) ? html("bdi", {}, [piece]) : piece;
  });
}

/** @param {string} text */
export function note(text) {
  return html("p", { class: "note" }, prose(text));
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function counted(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

const ruler = document.createElement("canvas").getContext("2d");
const fontFamily = getComputedStyle(document.body).fontFamily;

/** @type {(text: string, font: string) => number} `font` is as in CSS. */
export function textWidth(text, font) {
  if (!ruler) return 0;
  ruler.font = font;
  return ruler.measureText(text).width;
}

/**
 * As much of a text as fits a width in a figure, and the width that it takes.
 * @param {string} text
 * @param {string} font A weight and a size, as in CSS.
 * @param {number} room
 * @param {boolean} keepsEnd Whether the start gives way, instead of the end.
 */
export function fitted(text, font, room, keepsEnd = false) {
  if (!ruler) return { text, width: room };
  ruler.font = `${font} ${fontFamily}`;
  let letters = [...text];
  let shown = text;
  let width = ruler.measureText(shown).width;
  while (width > room && letters.length > 1) {
    const count = Math.min(letters.length - 1, Math.ceil((letters.length * room) / width));
    letters = keepsEnd ? letters.slice(-count) : letters.slice(0, count);
    shown = keepsEnd ? `…${letters.join("")}` : `${letters.join("")}…`;
    width = ruler.measureText(shown).width;
  }
  return { text: shown, width: Math.ceil(width) };
}
