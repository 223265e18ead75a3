// The placement and segment pickers. The choice is kept in the address, so a link keeps it too.

import { byId } from "./dom.js";

const placementPicker = byId("placement");
const segmentPicker = byId("segment");
let wanted = Object.fromEntries(new URLSearchParams(location.search));
let placements = [];

/** The chosen placement and segment, or null while there are none. */
export const choice = () =>
  placements.length ? { placement: placementPicker.value, segment: segmentPicker.value } : null;

/** `known` has the busiest first, and those are chosen until the user says otherwise. */
export function offerChoices(known) {
  placements = known;
  const placement = known.find(({ name }) => name === wanted.placement) ?? known[0];
  const segments = placement?.segments ?? [];
  const segment = segments.includes(wanted.segment) ? wanted.segment : segments[0];
  setOptions(
    placementPicker,
    known.map(({ name }) => name),
    placement?.name,
  );
  setOptions(segmentPicker, segments, segment);
  wanted = choice() ?? wanted;
}

export function onChoice(listener) {
  placementPicker.onchange = segmentPicker.onchange = () => {
    wanted = choice();
    offerChoices(placements);
    history.replaceState(null, "", `?${new URLSearchParams(wanted)}`);
    listener();
  };
}

const { compare } = new Intl.Collator("en", { numeric: true });

function setOptions(picker, names, chosen) {
  // Replacing the options would close an open list, so leave them unless they have changed.
  const present = new Set([...picker.options].map((option) => option.value));
  if (present.size !== names.length || !names.every((name) => present.has(name))) {
    picker.replaceChildren(...names.toSorted(compare).map((name) => new Option(name, name)));
  }
  if (picker.value !== chosen) picker.value = chosen;
  picker.disabled = !names.length;
}
