// A file's own diagram, with what belongs to each shape at hand.

/** @import { Drawing, Shape } from "./types.js" */

/** @typedef {ReturnType<typeof chartOf>} Chart */

/** The kinds of link that a run can follow. */
export const WAYS = new Set(["flow", "default", "conditional", "catch", "compensation", "jump"]);

/** @type {(shape: Shape) => boolean} */
export const isEvent = ({ kind }) => kind.endsWith("Event");
/** @type {(shape: Shape) => boolean} */
export const isGateway = ({ kind }) => kind.endsWith("Gateway");
/** @type {(shape: Shape) => boolean} */
export const isThrow = ({ kind }) => kind === "endEvent" || kind === "intermediateThrowEvent";
/** Whether runs pass through it, as they do not through a lane or an annotation. @type {(shape: Shape) => boolean} */
export const isNode = ({ kind }) => !["process", "participant", "lane", "group", "textAnnotation"].includes(kind) && !kind.startsWith("data");

/** @param {Drawing} drawing */
export function chartOf({ shapes, links }) {
  /** @type {(all: {length: number}, owner: (index: number) => ?number | undefined | false) => number[][]} */
  const byShape = (all, owner) => {
    /** @type {number[][]} */
    const lists = shapes.map(() => []);
    for (let index = 0; index < all.length; index++) {
      const found = owner(index);
      if (typeof found === "number") lists[found].push(index);
    }
    return lists;
  };
  const isWay = (/** @type {number} */ at) => WAYS.has(links[at].kind) && links[at].from !== null && links[at].to !== null;
  return {
    shapes,
    links,
    isMachine: shapes[0].kind === "machine",
    /** The events that start a compensation, and the boundary events that lead to its handlers. */
    compensators: [...shapes.keys()].filter((at) => isThrow(shapes[at]) && ["compensate", "cancel"].some((it) => shapes[at].marks.includes(it))),
    compensable: [...shapes.keys()].filter((at) => shapes[at].host !== undefined && shapes[at].marks.includes("compensate")),
    members: byShape(shapes, (at) => isNode(shapes[at]) && shapes[at].parent),
    boundaries: byShape(shapes, (at) => shapes[at].host),
    callers: byShape(shapes, (at) => isNode(shapes[at]) && shapes[at].process),
    outgoing: byShape(links, (at) => isWay(at) && links[at].from),
    incoming: byShape(links, (at) => isWay(at) && links[at].to),
    /** Where a link that a run can follow leads. */
    target: (/** @type {number} */ link) => /** @type {number} */ (links[link].to),
  };
}
