// The placement and segment pickers. The choice is kept in the address, so a link keeps it too.

import { byId } from "./dom.js";

const placementPicker = byId("placement");
const segmentPicker = byId("segment");
let wanted = Object.fromEntries(new URLSearchParams(location.search));
let placements = [];
let unknown = null;

/** The chosen placement and segment, or null while there are none. */
export const choice = () =>
  placements.length && !unknown
    ? { placement: placementPicker.value, segment: segmentPicker.value }
    : null;

/** A sentence if the address names a placement or a segment that does not exist, or else null. */
export const unknownChoice = () => unknown;

/** `known` has the busiest first, and those are chosen until the user says otherwise. */
export function offerChoices(known) {
  placements = known;
  const names = known.map(({ name }) => name);
  const placement = wanted.placement ?? names[0];
  const segments = known.find(({ name }) => name === placement)?.segments ?? [];
  const segment = wanted.segment ?? segments[0];
  if (!known.length || segments.includes(segment)) unknown = null;
  else if (segments.length) unknown = `The placement “${placement}” has no segment “${segment}”`;
  else unknown = `No customer has come to a placement named “${placement}”`;
  setOptions(placementPicker, names, unknown ? "" : placement);
  setOptions(segmentPicker, segments, segment);
  wanted = choice() ?? wanted;
}

export function onChoice(listener) {
  function choose(changed) {
    wanted = changed;
    offerChoices(placements);
    history.replaceState(null, "", `?${new URLSearchParams(wanted)}`);
    listener();
  }
  placementPicker.onchange = () => choose({ placement: placementPicker.value });
  segmentPicker.onchange = () => choose(choice());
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
