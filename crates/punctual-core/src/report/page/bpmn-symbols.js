// The symbols of BPMN, as paths around the origin. Each has an outline, and may have lines on top of it.

/** @type {(radius: number, x?: number, y?: number) => string} */
export const ring = (radius, x = 0, y = 0) => `M${x - radius},${y}a${radius},${radius} 0 1 0 ${2 * radius},0a${radius},${radius} 0 1 0 ${-2 * radius},0Z`;

/** @type {(count: number, radius: (corner: number) => number) => string[]} */
const corners = (count, radius) =>
  Array.from({ length: count }, (_, n) => [Math.sin, (/** @type {number} */ it) => -Math.cos(it)].map((of) => (radius(n) * of((2 * Math.PI * n) / count)).toFixed(1)).join());

const ENVELOPE = ["M-9,-6.5h18v13h-18Z", "M-9,-6.5L0,1L9,-6.5"];
const PENTAGON = `M${corners(5, () => 10).join("L")}Z`;
const REWIND = "M-1,-6V6L-10,0ZM8,-6V6L-1,0Z";
const CROSS = "M-2.5,-10h5v7.5h7.5v5h-7.5v7.5h-5v-7.5h-7.5v-5h7.5Z";

/** @type {Record<string, string[]>} By trigger. That of a throw is filled. */
export const TRIGGERS = {
  message: ENVELOPE,
  timer: [ring(10.5), `M2,-7L0,0H5${corners(12, () => 10.5).map((it, n) => `M${it}L${corners(12, () => 8.5)[n]}`).join("")}`],
  error: ["M-9,9L-4,-9L3,1L9,-9L4,9L-3,-1Z"],
  escalation: ["M0,-10L7,8L0,2L-7,8Z"],
  signal: ["M0,-10L9.5,6.5H-9.5Z"],
  conditional: ["M-7,-9h14v18h-14Z", "M-4.5,-5.5h9M-4.5,-2h9M-4.5,1.5h9M-4.5,5h9"],
  link: ["M-8,-3.5H2V-8L10,0L2,8V3.5H-8Z"],
  compensate: [REWIND],
  cancel: ["M-9,-5.5L-5.5,-9L0,-3.5L5.5,-9L9,-5.5L3.5,0L9,5.5L5.5,9L0,3.5L-5.5,9L-9,5.5L-3.5,0Z"],
  terminate: [ring(10.5)],
  multiple: [PENTAGON],
  parallelMultiple: [CROSS],
};

/** @type {Record<string, string[]>} By the tag of a task. */
export const TASK_TYPES = {
  userTask: [`M-8,8V4q0,-4 5,-5h6q5,1 5,5V8Z${ring(4, 0, -4)}`, "M-4.5,4V8M4.5,4V8"],
  serviceTask: [`M${corners(32, (n) => (n % 4 < 2 ? 9 : 6.5)).join("L")}Z`, ring(3)],
  scriptTask: ["M-4,-8H8c-7,5 3,11 -4,16H-8c7,-5 -3,-11 4,-16Z", "M-4,-4h6M-3,0h6M-3,4h6"],
  manualTask: ["M-9,-2L-4,-7H1L-1,-4H8q2,1.3 0,2.6q2.5,1.4 0,2.7q1.5,1.4 -1,2.7q1,2.5 -2,2.5H-6q-3,0 -3,-3Z", "M8,-1.4H1M8,1.3H1M7,4H1"],
  businessRuleTask: ["M-9,-7h18v14h-18Z", "M-9,-4.5h18M-9,-3h18M-9,2h18M-4,-3V7"],
  sendTask: ENVELOPE,
  receiveTask: ENVELOPE,
};

/** @type {Record<string, string[]>} By the tag of a gateway. */
export const GATEWAY_TYPES = {
  exclusiveGateway: ["M-8,-9H-4L0,-3L4,-9H8L2,0L8,9H4L0,3L-4,9H-8L-2,0Z"],
  parallelGateway: ["M-2,-13h4v11h11v4h-11v11h-4v-11h-11v-4h11Z"],
  inclusiveGateway: [ring(12.5) + ring(10)],
  complexGateway: [`M${corners(16, (n) => (n % 2 ? 3.5 : 14)).join("L")}Z`],
  eventBasedGateway: ["", `${ring(14)}${ring(11)}M${corners(5, () => 7.5).join("L")}Z`],
};

/** @type {Record<string, string[]>} At the foot of an activity, in this order. */
export const MARKERS = {
  loop: ["", "M3,5.2A6,6 0 1 0 -4,4.5M-8,4.5H-3.5V0"],
  parallel: ["M-6,-6h2v12h-2ZM-1,-6h2v12h-2ZM4,-6h2v12h-2Z"],
  sequential: ["M-6,-6v2h12v-2ZM-6,-1v2h12v-2ZM-6,4v2h12v-2Z"],
  compensation: ["M0,-5V5L-7,0ZM7,-5V5L0,0Z"],
  closed: ["M-7,-7h14v14h-14Z", "M-4,0h8M0,-4v8"],
  adHoc: ["", "M-7,2q3,-7 7,-2t7,-2"],
};
