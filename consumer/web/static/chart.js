// A line chart in SVG that fills its host, with the values under the pointer in its legend.

import { share, timeAxis, valueAxis } from "./axis.js";
import { legend, svg } from "./dom.js";
import { precise } from "./format.js";

const MARGIN = { top: 26, right: 8, bottom: 34, left: 52 };
const STYLES = ["first", "second"];
const pointers = new WeakMap();

/** `lines` maps up to two names to values, one for each of `xs`. A null value leaves a gap. */
export function lineChart(host, { xs, lines, yTitle, xTitle = "time", xAxis = timeAxis }) {
  const { clientWidth: width, clientHeight: height } = host;
  const box = { ...MARGIN, right: width - MARGIN.right, bottom: height - MARGIN.bottom };
  const series = Object.entries(lines);
  const across = xAxis(xs, Math.max(2, Math.floor(width / 70)));
  const up = valueAxis(Object.values(lines).flat(), height > 200 ? 5 : 3);
  const x = (value) => box.left + share(across, value) * (box.right - box.left);
  const y = (value) => box.bottom - share(up, value) * (box.bottom - box.top);

  const text = (attributes, words) =>
    svg("text", { "text-anchor": "middle", ...attributes }, words);
  const cursor = svg("path", { class: "cursor" });
  const picture = svg(
    "svg",
    { width, height, role: "img", "aria-label": `${yTitle} against ${xTitle}` },
    up.ticks.flatMap((tick) => [
      svg("path", { class: "rule", d: `M${box.left} ${y(tick)}H${box.right}` }),
      text({ x: box.left - 6, y: y(tick) + 4, "text-anchor": "end" }, up.label(tick)),
    ]),
    across.ticks
      .filter((tick) => x(tick) < width - 22)
      .map((tick) => text({ x: x(tick), y: box.bottom + 16 }, across.label(tick))),
    text({ x: (box.left + box.right) / 2, y: height - 3 }, xTitle),
    text({ transform: `translate(10 ${(box.top + box.bottom) / 2}) rotate(-90)` }, yTitle),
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
  return [
    svg("path", { class: `line ${style}`, d: runs.map(trace).join("") }),
    style === "first" && svg("path", { class: "area", d: runs.map(area).join("") }),
  ];
}
