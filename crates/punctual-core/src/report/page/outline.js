// The workflow as a tree that can be folded. Long lists are put into groups, which fold too.

/** @import { Part } from "./types.js" */

/**
 * @typedef {object} Item A statement, or a group.
 * @property {string} key
 * @property {string} kind
 * @property {string} text
 * @property {string} [detail]
 * @property {string} label
 * @property {boolean} bad
 * @property {Lane[]} lanes
 * @property {number} first Its part. Those inside it follow, up to `last`.
 * @property {number} last
 * @property {number} size How many statements it stands for.
 */

/** @typedef {{caption: string, part: number, items: Item[], first: number, last: number}} Lane */

const MAX_LIST = 20;
const GROUP_SIZES = [10, 20, 50, 100, 200, 400];
const MAX_GROUPS = 12;
/** About how many boxes a diagram shows at first. */
const FIRST_BOXES = 48;

/** @type {(lanes: Lane[]) => Item[]} */
const itemsOf = (lanes) => lanes.flatMap((lane) => lane.items);

/** @type {(items: Item[]) => Lane} */
const laneAround = (items) => ({ caption: "", part: -1, items, first: items[0].first, last: items[items.length - 1].last });

/**
 * @template {Item | Lane} T
 * @param {T[]} list
 * @param {number} offset How many come before the list.
 * @param {(members: T[], range: string) => T} group
 * @returns {T[]}
 */
function grouped(list, offset, group) {
  if (list.length <= MAX_LIST) return list;
  const size = GROUP_SIZES.find((it) => it * MAX_GROUPS >= list.length) ?? list.length / 2;
  return Array.from({ length: Math.ceil(list.length / size) }, (_, place) => {
    const [members, before] = [list.slice(place * size, (place + 1) * size), offset + place * size];
    return members.length === 1 ? members[0] : group(grouped(members, before, group), `${before + 1}–${before + members.length}`);
  });
}

/**
 * @param {string} kind
 * @param {string} range
 * @param {Lane[]} lanes
 * @returns {Item}
 */
function groupItem(kind, range, lanes) {
  const [first, last] = [lanes[0].first, lanes[lanes.length - 1].last];
  const size = itemsOf(lanes).reduce((sum, item) => sum + item.size, 0);
  const items = itemsOf(lanes);
  const ends = [items[0], items[items.length - 1]].flatMap((item) => (item ? [item.label] : []));
  return { key: `${kind}-${first}-${last}`, kind, text: range, label: ends.join(" … "), bad: false, lanes, first, last, size };
}

/**
 * @param {Part[]} parts
 * @param {number} id
 * @returns {Lane}
 */
export function laneOf(parts, id) {
  /** @type {Item[]} */
  const items = parts[id].inner.map((first) => {
    const { kind, text, detail, label, bad, inner } = parts[first];
    const own = inner.map((it) => laneOf(parts, it));
    const size = itemsOf(own).reduce((sum, item) => sum + item.size, 1);
    const lanes = grouped(own, 0, (members, range) => laneAround([groupItem("branches", range, members)]));
    return { key: String(first), kind, text, detail, label, bad, lanes, first, last: own.at(-1)?.last ?? first, size };
  });
  const shown = grouped(items, 0, (members, range) => groupItem("steps", range, [laneAround(members)]));
  return { caption: parts[id].text, part: id, items: shown, first: id, last: items.at(-1)?.last ?? id };
}

/**
 * The keys of all items that fold.
 * @type {(lanes: Lane[]) => string[]}
 */
export const foldable = (lanes) => itemsOf(lanes).flatMap((item) => (item.lanes.length > 0 ? [item.key, ...foldable(item.lanes)] : []));

/** @type {(item: Item) => boolean} */
export const isGroup = ({ kind }) => kind === "steps" || kind === "branches";

/**
 * The keys of the items to unfold at first: outermost first, and the critical ones before the others.
 * @param {Lane} root
 * @param {(item: Item) => boolean} isCritical
 * @param {(keys: Set<string>) => boolean} fits
 */
export function unfolded(root, isCritical, fits) {
  /** @type {Set<string>} */
  const keys = new Set();
  const queue = [...root.items];
  let boxes = queue.length;
  while (queue.length > 0) {
    const [item] = queue.splice(Math.max(queue.findIndex(isCritical), 0), 1);
    const inner = itemsOf(item.lanes);
    if (item.lanes.length === 0 || boxes + inner.length > FIRST_BOXES) continue;
    if (isGroup(item) && inner.length >= GROUP_SIZES[0] / 2) continue;
    if (!fits(new Set([...keys, item.key]))) continue;
    boxes += inner.length;
    keys.add(item.key);
    queue.push(...inner);
  }
  return keys;
}
