// Numbers and lists as people read them.

// To at least `digits` significant figures, with no exponent at everyday sizes.
export function figures(value, digits = 4) {
  if (!Number.isFinite(value)) return "–";
  if (value === 0) return "0";
  const exponent = Number(value.toExponential(digits - 1).split("e")[1]);
  if (exponent < -5 || exponent >= 12) return value.toExponential(digits - 1);
  return value.toFixed(Math.max(0, digits - 1 - exponent));
}

export const shortened = (value, digits = 3) => Number(value.toPrecision(digits));
export const withUnit = (label, unit) => (unit ? `${label} (${unit})` : label);
export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export function percentChange(value, from) {
  const change = (100 * (value / from - 1)).toFixed(1);
  return `${Number(change) < 0 ? "" : "+"}${change.replace(/^-(0\.0)$/, "$1")}%`;
}

export function listed(names, most = 6) {
  const shown =
    names.length > most ? [...names.slice(0, most), `${names.length - most} more`] : names;
  return shown.length < 2 ? shown.join("") : `${shown.slice(0, -1).join(", ")} and ${shown.at(-1)}`;
}

export const summaryWords = (summary) =>
  summary.startsWith("p") ? `percentile ${Number(summary.slice(1))}` : summary;
