/** The city and the charts, as SVG that is 360 units wide. */
/** @import { Look, Vector } from "./city.js" */
/** @import { Day } from "./day.js" */
import { city, flows } from "./city.js";
import { totals } from "./day.js";
import { between, placeOf, range, sum } from "./numbers.js";

/** @typedef {{x: Vector, y: Vector, look: Look, bold?: boolean, name?: string}} Curve */
/** @typedef {{label: string, from?: number, to: number}} Axis */

/** @type {(x: number) => string} */
export const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 }).format;

/** Six digits would not fit beside an axis. @type {(x: number) => string} */
const tickLabel = (x) => (Math.abs(x) >= 1e5 ? x.toExponential() : x >= 1000 ? whole(x) : `${x}`);

/** @type {(x: number, y: number, words: string, kind?: string) => string} */
const text = (x, y, words, kind = "") => `<text x="${x}" y="${y}" class="${kind}">${words}</text>`;

/** @type {(tall: number, description: string, parts: string[]) => string} */
const svg = (tall, description, parts) =>
  `<svg viewBox="0 0 360 ${tall}" role="img" aria-label="${description}">${parts.join("")}</svg>`;

/** @type {(points: Vector[], look: Look, bold?: boolean) => string} */
const line = (points, { colour, dashes }, bold = false) =>
  `<polyline points="${points.map(([x, y]) => `${Math.round(10 * x) / 10},${Math.round(10 * y) / 10}`).join(" ")}"
    stroke="${colour}" stroke-dasharray="${dashes}" stroke-width="${bold ? 3.2 : 1.7}"/>`;

const REGIONS = city.jam.length;
const ROAD = REGIONS > 2 ? 44 : 72;
const [TOP, TALL, WIDE] = [40, 116, (356 - ROAD * (REGIONS - 1)) / REGIONS];

/** The order in which a region's 100 places fill. */
const SCATTERED = range(100).sort((a, b) => (a ** 3 % 101) - (b ** 3 % 101));

/** @type {(i: number) => number} */
const leftOf = (i) => 2 + i * (WIDE + ROAD);

/** The middle of the road from region i to j. @type {(i: number, j: number) => Vector} */
const roadOf = (i, j) => [leftOf(Math.max(i, j)) - ROAD / 2, TOP + TALL * (i < j ? 0.28 : 0.78)];

/** A mark for each hundredth of jam. Those bound for a gate crowd around it.
 * @type {(i: number, n: Vector) => string[]} */
function vehicles(i, n) {
  const free = SCATTERED.map((k) => [
    leftOf(i) + 3 + ((WIDE - 6) * ((k % 10) + 0.5)) / 10,
    TOP + 3 + ((TALL - 6) * (Math.floor(k / 10) + 0.5)) / 10,
  ]);
  const states = range(n.length).filter((k) => city.origin[k] === i);
  const queuing = states.filter((k) => city.destination[k] !== i);
  let counted = 0;
  return [...new Set([...queuing, ...states])].flatMap((k) => {
    const j = city.destination[k];
    const [x0, y0] = roadOf(i, j);
    const away = (/** @type {Vector} */ [x, y]) => (j === i ? 0 : Math.hypot(x - x0, y - y0));
    counted += (100 * n[k]) / city.jam[i];
    const marks = Math.round(counted) - (100 - free.length);
    return free
      .toSorted((a, b) => away(a) - away(b))
      .slice(0, marks)
      .map((place) => {
        free.splice(free.indexOf(place), 1);
        return `<rect class="vehicles" x="${place[0] - 3.5}" y="${place[1] - 3.5}" width="7" height="7"
          rx="${j === i ? 3.5 : 0}" fill="${city.looks[j].colour}"/>`;
      });
  });
}

/** Region i's MFD, with a dot at its present total. @type {(i: number, total: number) => string[]} */
function mfd(i, total) {
  const base = TOP + TALL + 66;
  const point = (/** @type {number} */ x) => {
    const alone = city.origin.map((from, k) => (from === i && city.destination[k] === i ? x : 0));
    const outflow = totals(flows(alone))[i];
    return [
      leftOf(i) + 4 + ((WIDE - 8) * x) / city.jam[i],
      base - (50 * outflow) / city.capacity[i],
    ];
  };
  const curve = range(41).map((k) => point((city.jam[i] * k) / 40));
  const [[x, y], [mark]] = [point(total), point((city.target ?? city.critical)[i])];
  return [
    `<path class="axis" d="M${leftOf(i) + 4},${base - 54}V${base}h${WIDE - 8}"/>`,
    `<path class="guide" d="M${mark},${base}v-54"/>`,
    line(curve, { ...city.looks[i], dashes: "none" }),
    `<circle cx="${x}" cy="${y}" r="4.5"/>`,
    text(leftOf(i) + WIDE, base - (REGIONS > 2 ? 52 : 44), "outflow", "end faint"),
    text(mark, base + 14, city.target ? "target" : "critical", "faint"),
    text(leftOf(i) + WIDE, base + 14, "jam", "end faint"),
  ];
}

/** A road, two posts that leave the share u open, and an arrow as wide as the flow.
 * @type {(state: number, u: number, flow: number) => string[]} */
function gate(state, u, flow) {
  const [i, j] = [city.origin[state], city.destination[state]];
  const [x, y] = roadOf(i, j);
  const [half, shut] = [0.5 + (9 * u * flow) / city.capacity[i], 13 * (1 - u)];
  const tip = ROAD / 2 - 3;
  return [
    `<g transform="translate(${x},${y}) scale(${Math.sign(j - i)},1)">
      <rect class="road" x="${-ROAD / 2}" y="-13" width="${ROAD}" height="26"/>
      <path class="flow"
        d="M${-tip},${-half}H${tip - 10}v-4L${tip},0L${tip - 10},${half + 4}v-4H${-tip}z"/>
      <path class="posts" d="M0,-16v${shut + 3}M0,16v${-shut - 3}"/></g>`,
    text(x, y - 20, u.toFixed(2)),
  ];
}

/** The city at time t of a day. @type {(day: Day, t: number) => string} */
export function drawCity(day, t) {
  const place = placeOf(day.t, t);
  const n = between(day.n, place);
  const u = day.u[Math.min(Math.floor(place), day.t.length - 2)];
  const regions = totals(n).map((total, i) => {
    const crowded = total > city.critical[i] ? "congested" : "flowing";
    return { total, state: total >= city.full * city.jam[i] ? "gridlock" : crowded };
  });
  const parts = regions.flatMap(({ total, state }, i) => [
    text(leftOf(i) + WIDE / 2, 14, `region ${i + 1}`, "strong"),
    text(leftOf(i) + WIDE / 2, 32, state === "gridlock" ? "jammed" : `${whole(total)} veh`),
    `<rect class="region ${state}" x="${leftOf(i)}" y="${TOP}" width="${WIDE}" height="${TALL}" rx="8"/>`,
    ...vehicles(i, n),
    ...mfd(i, total),
  ]);
  parts.push(...city.source.flatMap((state, k) => gate(state, u[k], flows(n)[state])));
  const outside = day.waiting[Math.round(place)];
  if (outside >= 1) parts.push(text(180, 254, `${whole(outside)} more wait to get in`, "strong"));
  const words = regions.map(
    ({ total, state }, i) => `Region ${i + 1}: ${whole(total)} vehicles, ${state}.`,
  );
  return svg(258, words.join(" "), parts);
}

/** Round numbers along an axis. @type {(axis: Axis) => Vector} */
function ticks({ from = 0, to }) {
  const power = 10 ** Math.floor(Math.log10((to - from) / 5));
  const step = power * ([1, 2, 5].find((k) => (to - from) / (k * power) <= 6) ?? 10);
  return range(7)
    .map((k) => +((Math.ceil(from / step) + k) * step).toPrecision(6))
    .filter((tick) => tick <= to);
}

/** Curves on fixed axes, with a key to those that have a name, and a cursor at x = `now`.
 * @type {(across: Axis, up: Axis, curves: Curve[], now?: number) => string} */
export function drawChart(across, up, curves, now) {
  const named = curves.filter(({ name }) => name);
  const [left, right, top, bottom] = [50, 348, named.length ? 42 : 26, 160];
  /** @type {(axis: Axis, value: number) => number} */
  const along = ({ from = 0, to }, value) => (value - from) / (to - from);
  const px = (/** @type {number} */ x) => left + (right - left) * along(across, x);
  const py = (/** @type {number} */ y) => bottom - (bottom - top) * along(up, y);
  const keyAt = (/** @type {number} */ k) =>
    4 + sum(named.slice(0, k).map(({ name = "" }) => 42 + 7 * name.length));
  return svg(198, `${up.label} against ${across.label}`, [
    text(2, 14, up.label, "start strong"),
    ...named.flatMap(({ name = "", look }, k) => [
      line(
        [
          [keyAt(k), 27],
          [keyAt(k) + 24, 27],
        ],
        look,
      ),
      text(keyAt(k) + 28, 31, name, "start"),
    ]),
    ...ticks(up).flatMap((y) => [
      `<path class="grid" d="M${left},${py(y)}H${right}"/>`,
      text(left - 5, py(y) + 4, tickLabel(y), "end"),
    ]),
    ...ticks(across).map((x) => text(px(x), bottom + 16, `${x}`)),
    text((left + right) / 2, bottom + 33, across.label),
    `<path class="axis" d="M${left},${top}V${bottom}H${right}"/>`,
    // An inner svg cuts off whatever leaves the axes.
    `<svg y="${top - 3}" height="${bottom - top + 6}" width="360" viewBox="0 ${top - 3} 360 ${bottom - top + 6}">`,
    ...curves.map(({ x, y, look, bold }) =>
      line(
        x.map((value, k) => [px(value), py(y[k])]),
        look,
        bold,
      ),
    ),
    "</svg>",
    now === undefined ? "" : `<path class="guide" d="M${px(now)},${top}V${bottom}"/>`,
  ]);
}
