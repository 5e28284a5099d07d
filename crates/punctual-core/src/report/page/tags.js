// The small labels on the edge of a shape, which give its step, its time and its flaw.

/** @import { Chart } from "./chart.js" */
/** @import { Tile } from "./types.js" */
import { isEvent, isGateway } from "./chart.js";
import { svg } from "./dom.js";
import { tagWidth } from "./lettering.js";

const TAG_HEIGHT = 18;
/** How far from its shape a row of labels can reach. */
const TAG_REACH = 150;

/** @type {(a: number[], b: DOMRect) => number} The area that both cover. */
function covered([x, y, width, height], other) {
  const across = Math.min(x + width, other.x + other.width) - Math.max(x, other.x);
  return Math.max(across, 0) * Math.max(Math.min(y + height, other.y + other.height) - Math.max(y, other.y), 0);
}

/**
 * Notes for each shape the names and the other shapes near it, which its labels should not hide.
 * @param {SVGElement} picture It must be in the document.
 * @param {{tile: Tile, element: SVGElement, obstacles: DOMRect[]}[]} drawn
 */
export function findObstacles(picture, drawn) {
  const parts = /** @type {NodeListOf<SVGGraphicsElement>} */ (picture.querySelectorAll("text:not([transform]), .shape:not(.open) > .body"));
  const all = [...parts].map((part) => ({ part, box: part.getBBox() }));
  for (const it of drawn) {
    const [x, y, width, height] = it.tile.bounds;
    const around = [x - TAG_REACH, y - TAG_HEIGHT, width + 2 * TAG_REACH, height + 2 * TAG_HEIGHT];
    const own = it.element.querySelector(".body");
    it.obstacles = all.filter(({ part, box }) => covered(around, box) > 0 && part !== own).map(({ part, box }) => {
      // A boundary event has labels of its own beside it.
      const isOwnEvent = part.matches(".is-boundaryEvent > .body") && !it.element.matches(".is-boundaryEvent");
      return isOwnEvent ? new DOMRect(box.x, box.y, 2.5 * box.width, box.height) : box;
    });
  }
}

/**
 * Where a row of this width may start, from the best place to the worst.
 * @param {Chart} chart
 * @param {Tile} tile
 * @param {number} total
 */
function tagPlaces({ shapes, isMachine }, { shape: at, bounds: [x, y, width, height] }, total) {
  const [shape, centred, right] = [shapes[at], x + (width - total) / 2, x + width - total - 4];
  // A transition comes in at the middle of a state.
  if (isMachine) return [[Math.max(x + width / 2 + 9, right), y - 12]];
  if (!isEvent(shape) && !isGateway(shape)) {
    return [y - 12, y + height - 6].flatMap((top) => [Math.max(right, centred), x + width - 12, x + 12 - total].map((left) => [left, top]));
  }
  const sides = (/** @type {number} */ top) => [[x + width - 2, top], [x + 2 - total, top]];
  const [above, below] = [[centred, y - TAG_HEIGHT - 2], [centred, y + height + 2]];
  return shape.host === undefined ? [above, below, ...sides(y - 12)] : [...sides(y + height / 2 + 1), ...sides(y - 2), below, above];
}

/**
 * @param {Chart} chart
 * @param {Tile} tile
 * @param {string[][]} labels Each is a class and a text.
 * @param {DOMRect[]} obstacles
 * @param {DOMRect} view The part of the sheet that shows.
 */
export function tagRow(chart, tile, labels, obstacles, view) {
  const widths = labels.map(([, text]) => tagWidth(text));
  const total = widths.reduce((sum, it) => sum + it + 2, -2);
  const places = tagPlaces(chart, tile, total).map(([left, top]) => {
    const x = Math.max(Math.min(left, view.x + view.width - total - 2), view.x + 2);
    return { x, top, hidden: obstacles.reduce((sum, it) => sum + covered([x, top + 2, total, TAG_HEIGHT - 4], it), 0) };
  });
  const { x, top } = places.reduce((best, it) => (it.hidden < best.hidden ? it : best));
  const pills = labels.map(([className, text], n) => {
    const left = widths.slice(0, n).reduce((sum, it) => sum + it + 2, x);
    const box = svg("rect", { x: left, y: top, width: widths[n], height: TAG_HEIGHT, rx: TAG_HEIGHT / 2 });
    return svg("g", { class: className }, [box, svg("text", { x: left + widths[n] / 2, y: top + 13 }, [text])]);
  });
  return svg("g", { class: "tags", "data-id": chart.shapes[tile.shape].id }, pills);
}
