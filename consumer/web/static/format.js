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

export const duration = (seconds) =>
  seconds < 120 ? `${compact(seconds)} s` : `${compact(seconds / 60)} min`;

export const clock = (unixSeconds, withSeconds = true) =>
  new Date(unixSeconds * 1000).toLocaleTimeString("en-GB", {
    timeStyle: withSeconds ? "medium" : "short",
  });
