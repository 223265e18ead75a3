// Numbers and times as people read them. A missing number is a dash.

function formatter(options) {
  const { format } = new Intl.NumberFormat("en", options);
  return (value) => (Number.isFinite(value) ? format(value) : "–");
}

const THREE_DIGITS = { minimumSignificantDigits: 3, maximumSignificantDigits: 3 };
const PERCENT = { style: "percent", minimumFractionDigits: 1 };

export const count = formatter({ maximumFractionDigits: 0 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const precise = formatter(THREE_DIGITS);
export const price = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const signed = formatter({ ...THREE_DIGITS, signDisplay: "exceptZero" });
export const percent = formatter(PERCENT);
export const signedPercent = formatter({ ...PERCENT, signDisplay: "exceptZero" });

export const plural = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

const twoDigits = formatter({ maximumSignificantDigits: 2 });
export const factor = (value) => `× ${twoDigits(value)}`;

/** A sum of money, with cents only where they matter. */
export const money = (amount) => (Math.abs(amount) < 1000 ? price(amount) : count(amount));

export function duration(seconds) {
  if (seconds < 120) return `${compact(seconds)} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return seconds < 172_800 ? `${count(seconds / 3600)} h` : `${count(seconds / 86_400)} days`;
}

export const clock = (unixSeconds, withSeconds = true) =>
  new Date(unixSeconds * 1000).toLocaleTimeString("en-GB", {
    timeStyle: withSeconds ? "medium" : "short",
  });
