// Polls the worker, and shows what it says or why it says nothing.

import { get } from "./api.js";
import { byId, empty, html, update, withCode } from "./dom.js";
import { plural } from "./format.js";
import { showLaunches } from "./launches.js";
import { showLearned } from "./learned.js";
import { clearProductAnswer, showNeverShown } from "./lookup.js";
import { choice, offerChoices, onChoice, unknownChoice } from "./pickers.js";
import { showResults } from "./results.js";
import { showSegment } from "./segment.js";
import { showWorker } from "./worker.js";

const POLL_MS = 2000;
const DIRECTORY_MS = 10_000;

// The last good documents, and what has kept each from being renewed.
const state = { worker: null, directory: null, shop: null, workerError: null, shopError: null };
let directoryDue = 0;
let paused = false;

async function loadWorker() {
  state.worker = await get("worker");
}

async function loadShop() {
  if (!choice() || performance.now() >= directoryDue) {
    state.directory = await get("directory");
    directoryDue = performance.now() + DIRECTORY_MS;
    offerChoices(state.directory.placements);
  }
  const asked = choice();
  const views = asked && (await Promise.all([get("placement", asked), get("segment", asked)]));
  if (JSON.stringify(asked) === JSON.stringify(choice())) state.shop = views;
}

async function refresh(load, errorName) {
  state[errorName] = await load().then(
    () => null,
    (error) => error.message,
  );
  show();
}

async function poll(load, errorName) {
  for (;;) {
    if (!paused && !document.hidden) await refresh(load, errorName);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}

function condition() {
  if (state.workerError) return ["Offline", "bad", ["The worker does not answer. Trying again."]];
  if (!state.worker) return ["Connecting", "", []];
  const problems = new Set(
    [state.shopError, ...Object.values(state.worker.problems)].filter(Boolean),
  );
  if (problems.size) return ["Not ready", "bad", [...problems]];
  return paused ? ["Paused", "", []] : ["Live", "good", []];
}

function showProblems(diagnoses) {
  const item = ({ headline, details, advice }) =>
    html(
      "li",
      {},
      html("b", {}, `${headline}. `),
      withCode(advice),
      details.map((detail) => html("small", {}, detail)),
    );
  byId("problems").hidden = !diagnoses.length;
  update("problems", diagnoses.map(item));
}

function showCondition() {
  const [word, tone, problems] = condition();
  const [status, notice] = [byId("status"), byId("notice")];
  // A screen reader announces every change to these two, so make none without cause.
  if (status.textContent !== word) status.textContent = word;
  if (notice.textContent !== problems.join("")) {
    notice.replaceChildren(...problems.map((problem) => html("p", {}, problem)));
  }
  status.className = `status ${tone}`;
  notice.hidden = !problems.length;
  byId("shop").classList.toggle("stale", Boolean(state.shopError));
  byId("worker").classList.toggle("stale", Boolean(state.workerError));
}

function welcome({ directory, shopError }) {
  if (shopError) return empty("Nothing to show", "What was learned cannot be read right now.");
  if (!directory || choice()) return empty("Loading");
  if (unknownChoice()) return empty(unknownChoice(), "Choose a placement from the list above.");
  return directory.products
    ? empty(
        "No arrivals yet",
        `The catalogue has ${plural(directory.products, "product")}. Offers appear with the first customer.`,
      )
    : empty(
        "No products yet",
        "Publish a catalogue with “tierflow products load”, then send arrivals.",
      );
}

function show() {
  showCondition();
  byId("shop").hidden = !state.shop;
  byId("welcome").hidden = Boolean(state.shop);
  if (state.shop) showShop(...state.shop);
  else byId("welcome").replaceChildren(welcome(state));
  if (state.worker) {
    showProblems(state.worker.diagnoses);
    showWorker(state.worker);
  }
}

function showShop(placement, segment) {
  showResults(placement, segment);
  showLaunches(placement);
  showLearned(placement.learned);
  showNeverShown(placement);
  showSegment(segment);
}

byId("pause").onclick = (event) => {
  paused = !paused;
  event.target.textContent = paused ? "Resume" : "Pause";
  showCondition();
};
onChoice(() => {
  clearProductAnswer();
  refresh(loadShop, "shopError");
});
addEventListener("resize", show);
poll(loadWorker, "workerError");
poll(loadShop, "shopError");
