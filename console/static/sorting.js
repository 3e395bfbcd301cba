// The order of a column's terms: numbers, then times, then IRIs by their labels, then other text.

const NUMERIC = /XMLSchema#(decimal|float|double|\w*(integer|int|long|short|byte))$/i;
const TEMPORAL = /XMLSchema#(date|dateTime|dateTimeStamp|gYear|gYearMonth)$/;
const DECIMAL = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i;
const MOMENT = /^([+-]?\d{4,})(?:-(\d\d)(?!:)(?:-(\d\d)(?!:)(?:T(\d\d):(\d\d):([\d.]+))?)?)?(?:Z|([+-])(\d\d):(\d\d))?$/;
const COLLATOR = new Intl.Collator(undefined, { numeric: true });
const CYCLE = 146097 * 86400000;

/** In milliseconds, with UTC for no zone. The calendar repeats every 400 years, which takes `Date` to any year. */
function moment(text) {
  const found = MOMENT.exec(text);
  if (!found) return NaN;
  const [, year, month = 1, day = 1, hour = 0, minute = 0, second = 0, sign = "+", zoneHours = 0, zoneMinutes = 0] = found;
  const cycles = Math.floor(year / 400);
  const offset = Number(`${sign}1`) * (zoneHours * 60 + Number(zoneMinutes));
  return cycles * CYCLE + Date.UTC(2000 + (year - cycles * 400), month - 1, day, hour, minute - offset) + second * 1000;
}

/** A rank for the term's kind, a number, and a text for those whose numbers are equal. */
export function sortKey(term, labels) {
  if (!term) return [0, 0, ""];
  const { type, value, datatype = "" } = term;
  if (type === "uri") return [3, 0, labels.get(value) ?? value];
  if (type !== "literal") return [5, 0, JSON.stringify(value)];
  const at = TEMPORAL.test(datatype) ? moment(value) : NaN;
  if (!Number.isNaN(at)) return [2, at, ""];
  const figure = NUMERIC.test(datatype) || DECIMAL.test(value.trim()) ? Number(value.replace("INF", "Infinity")) : NaN;
  return Number.isNaN(figure) ? [4, 0, value] : [1, figure, value];
}

export function compare([kind, one, text], [otherKind, other, otherText]) {
  return kind - otherKind || (one > other) - (one < other) || COLLATOR.compare(text, otherText) * (one < 0 ? -1 : 1);
}
