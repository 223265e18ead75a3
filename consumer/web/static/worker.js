// The operator's half of the page: the worker that serves it.

import { lineChart } from "./chart.js";
import { byId, empty, html } from "./dom.js";
import { compact, count, plural } from "./format.js";

const milliseconds = (seconds) => (seconds === null ? null : seconds * 1000);

export function showWorker({ samples, leading, dead_letters: deadLetters }) {
  byId("role").textContent =
    `Its own partitions only, in all placements. ${leading ? "It leads the group." : ""}`;
  showDeadLetters(Object.entries(deadLetters));

  const column = (name) => samples.map((sample) => sample[name]);
  const median = column("median_latency").map(milliseconds);
  const xs = column("time");
  const last = samples.at(-1);
  panel("throughput", last && `${count(last.events)} events/s`, {
    xs,
    lines: { events: column("events"), offers: column("offers") },
    yTitle: "per second",
  });
  panel("latency", median.at(-1) && `${compact(median.at(-1))} ms`, {
    xs,
    lines: { median, p99: column("p99_latency").map(milliseconds) },
    yTitle: "milliseconds",
  });
  panel("lag", last && plural(last.lag, "record"), {
    xs,
    lines: { unread: column("lag") },
    yTitle: "records",
  });
}

function panel(id, headline, chart) {
  byId(`${id}-now`).textContent = headline ?? "";
  const measured = Object.values(chart.lines)
    .flat()
    .some((value) => value !== null);
  if (measured) lineChart(byId(id), chart);
  else byId(id).replaceChildren(empty("Nothing measured yet"));
}

function showDeadLetters(reasons) {
  const total = reasons.reduce((sum, [, number]) => sum + number, 0);
  const rows = reasons
    .sort((a, b) => b[1] - a[1])
    .map(([reason, number]) => html("li", {}, reason, html("b", {}, count(number))));
  byId("dead-letters-now").textContent = count(total);
  byId("dead-letters").replaceChildren(
    total
      ? html("ul", { class: "reasons" }, rows)
      : empty("None", "No record refused since it started."),
  );
}
