// Charts in SVG that fill their host. A line chart's legend has the values under the pointer.

import { share, timeAxis, valueAxis } from "./axis.js";
import { legend, svg } from "./dom.js";
import { precise } from "./format.js";

const MARGIN = { top: 26, right: 8, bottom: 34, left: 52 };
const STYLES = ["first", "second"];
// A line of few points is hard to see, so each of them gets a dot.
const MOST_DOTS = 30;
const pointers = new WeakMap();

const text = (attributes, words) => svg("text", { "text-anchor": "middle", ...attributes }, words);

/** The plotting area of a host, a function from values to heights in it, and the axis's marks. */
function frame(host, values, yTitle) {
  const { clientWidth: width, clientHeight: height } = host;
  const box = { ...MARGIN, right: width - MARGIN.right, bottom: height - MARGIN.bottom };
  const up = valueAxis(values, height > 200 ? 5 : 3);
  const y = (value) => box.bottom - share(up, value) * (box.bottom - box.top);
  const marks = up.ticks.flatMap((tick) => [
    svg("path", { class: "rule", d: `M${box.left} ${y(tick)}H${box.right}` }),
    text({ x: box.left - 6, y: y(tick) + 4, "text-anchor": "end" }, up.label(tick)),
  ]);
  marks.push(text({ transform: `translate(10 ${(box.top + box.bottom) / 2}) rotate(-90)` }, yTitle));
  return { width, height, box, y, marks };
}

/** Each bar has a `label` for the axis, a `value`, and a `description` for the pointer. */
export function barChart(host, { bars, yTitle }) {
  const values = bars.map((bar) => bar.value);
  const { width, height, box, y, marks } = frame(host, values, yTitle);
  const step = (box.right - box.left) / bars.length;
  const labelEvery = Math.ceil(52 / step);
  const parts = bars.flatMap(({ label, value, description }, i) => {
    const [left, top] = [box.left + (i + 0.12) * step, Math.min(y(value), y(0))];
    const size = { width: 0.76 * step, height: Math.abs(y(value) - y(0)) };
    return [
      svg("rect", { class: "bar", x: left, y: top, ...size }, svg("title", {}, description)),
      i % labelEvery === 0 &&
        left < width - 26 &&
        text({ x: left + size.width / 2, y: box.bottom + 16 }, label),
    ];
  });
  host.replaceChildren(svg("svg", { width, height, role: "img", "aria-label": yTitle }, marks, parts));
}

/**
 * `lines` maps up to two names to values, one for each of `xs`. A null value leaves a gap.
 * The vertical axis covers the values in `fit`, by default all. Larger ones run off the top.
 */
export function lineChart(host, { xs, lines, fit, yTitle, xTitle = "time", xAxis = timeAxis }) {
  const { width, height, box, y, marks } = frame(host, fit ?? Object.values(lines).flat(), yTitle);
  const series = Object.entries(lines);
  const across = xAxis(xs, Math.max(2, Math.floor(width / 70)));
  const x = (value) => box.left + share(across, value) * (box.right - box.left);

  const cursor = svg("path", { class: "cursor" });
  const picture = svg(
    "svg",
    { width, height, role: "img", "aria-label": `${yTitle} against ${xTitle}` },
    marks,
    across.ticks
      .filter((tick) => x(tick) < width - 22)
      .map((tick) => text({ x: x(tick), y: box.bottom + 16 }, across.label(tick))),
    text({ x: (box.left + box.right) / 2, y: height - 3 }, xTitle),
    series
      .flatMap(([, values], i) => paths(stretches(xs, values, x, y), STYLES[i], y(0)))
      .reverse(),
    cursor,
  );

  function showLegend() {
    const pointer = pointers.get(host);
    const distances = xs.map((value) => Math.abs(x(value) - pointer));
    const at = pointer === undefined ? null : distances.indexOf(Math.min(...distances));
    cursor.setAttribute("d", at === null ? "" : `M${x(xs[at])} ${box.top}V${box.bottom}`);
    const entries = series.map(([name, values], i) => [
      `key ${STYLES[i]}`,
      at === null ? name : `${name} ${precise(values[at])}`,
    ]);
    if (at !== null) entries.unshift(["", across.exact(xs[at])]);
    host.querySelector(".legend").replaceWith(legend(entries));
  }

  host.replaceChildren(picture, legend([]));
  picture.onpointermove = (event) => {
    pointers.set(host, event.clientX - host.getBoundingClientRect().left);
    showLegend();
  };
  host.onpointerleave = () => {
    pointers.delete(host);
    if (picture.isConnected) showLegend();
  };
  showLegend();
}

/** The runs of points between gaps, in pixels. */
function stretches(xs, values, x, y) {
  const runs = [[]];
  values.forEach((value, i) => {
    if (value === null) runs.push([]);
    else runs.at(-1).push([x(xs[i]), y(value)]);
  });
  return runs.filter((run) => run.length);
}

function paths(runs, style, floor) {
  const trace = (run) => `M${run.map((point) => point.join(" ")).join("L")}h0`;
  const area = (run) => `${trace(run)}V${floor}H${run[0][0]}Z`;
  const dots = runs.flat().length <= MOST_DOTS ? runs.flat() : [];
  return [
    ...dots.map(([cx, cy]) => svg("circle", { class: `point ${style}`, cx, cy, r: 3 })),
    svg("path", { class: `line ${style}`, d: runs.map(trace).join("") }),
    style === "first" && svg("path", { class: "area", d: runs.map(area).join("") }),
  ];
}
