// The two verdicts in plain words.

import { count, folded, h, icon, number, sentence, time } from "./dom.js";

const REASONS = {
  unsupported: "The query uses something that no proof covers.",
  syntax: "The proxy could not parse the query.",
  budget: "The proof reached a limit.",
  truncated: "The endpoint may have cut the answer short.",
  upstream: "The endpoint or the store failed during the proof.",
  "too-large": "The answer is too large to check.",
  changing: "The data that the query reads is changing.",
  outdated: "The answer may rest on a triple that the source has withdrawn or replaced.",
  inference: "The endpoint may not infer all that the ontology implies.",
};
const BASES = {
  monotone: "More data could not take a row from this query.",
  statements: "The statements prove this on any data.",
  data: "The statements prove this on the data as it is now.",
};

function why({ reason, detail, gaps = [] }) {
  if (reason && reason !== "uncovered") return [REASONS[reason], detail && sentence(detail)].filter(Boolean).join(" ");
  return gaps.length ? "No statement rules that out." : "";
}

function completeness(verdict) {
  if (verdict.status === "complete") return ["proved", "Complete", `No row is missing. ${BASES[verdict.basis]}`];
  if (verdict.missing_only_where) return ["open", "Not proved complete", "Rows may be missing, but only where:"];
  return ["open", "Not proved complete", `Rows may be missing. ${why(verdict)}`];
}

function places(rows, names) {
  const item = (row) => h("li", Object.entries(row).map(([name, term], place) => [place > 0 && " and ", h("code.is-variable", `?${name}`), " is ", names.term(term)]));
  return folded(h("ul.places"), rows, 4, item);
}

function bound([name, direction]) {
  const words = direction === "at-least" ? "is a floor: more data can only raise it." : "is a ceiling: more data can only lower it.";
  return h("p", h("code.is-variable", `?${name}`), ` ${words}`);
}

/** Gives whether the row at a position is proved. */
export function soundRows({ soundness }) {
  const unproven = new Set(soundness.unproven);
  return (place) => soundness.status === "sound" || (soundness.status === "partial" && !unproven.has(place));
}

function soundness(verdict, rows, statements) {
  if (verdict.status === "sound") {
    const basis = verdict.basis === "data" && !statements?.length ? "More data could not overturn these rows." : BASES[verdict.basis];
    return ["proved", "Sound", rows === 0 ? "There is no row that could be wrong." : `Every row holds. ${basis}`];
  }
  if (verdict.status === "partial") {
    const title = `${number(verdict.sound)} of ${count(verdict.rows, "row")} proved sound`;
    return ["open", title, `Data that is missing could overturn the rest. ${why(verdict)}`];
  }
  return ["open", "Not proved sound", `Data that is missing could overturn any row. ${why(verdict)}`];
}

/** A Yes is one row, which has to hold. A No is none, and none may be missing. The other verdict says nothing. */
function truthVerdict(report, truth) {
  const [name, verdict, word, other] = truth ? ["Soundness", report.soundness, "Yes", "No"] : ["Completeness", report.completeness, "No", "Yes"];
  const words = ["sound", "complete"].includes(verdict.status)
    ? ["proved", `The ${word} is proved`, `No data that is missing could make it a ${other}.`]
    : ["open", `The ${word} is not proved`, `Data that is missing could make it a ${other}. ${why(verdict)}`];
  return [name, verdict.status, words];
}

/** What has to be said of an answer wherever its verdicts go. */
export function caveats(report) {
  const ignored = report.ignored_columns?.map((name) => `?${name}`).join(", ");
  const strays = report.notes?.filter(({ kind }) => kind === "unknown-term") ?? [];
  return [
    report.sliced && "LIMIT or OFFSET may have cut rows off. The verdicts are about the query as it is written.",
    ignored && `The verdicts say nothing of the labels in ${ignored}.`,
    strays.length > 0 && "The query has a name that the data does not have. If that is a slip, the verdicts are about another question than you meant.",
  ].filter(Boolean);
}

/** `advice` goes into the first verdict that is not proved. */
export function verdicts(report, { rows, truth }, names, advice) {
  const box = (name, status, [kind, title, text], more) =>
    h(`section.verdict.${kind}`, { "aria-label": name, "data-status": status }, icon(kind), h("div", h("h2", title), h("p", text), more));
  const { status, missing_only_where } = report.completeness;
  const isComplete = status === "complete";
  return [
    h("div.verdicts", truth !== undefined ? box(...truthVerdict(report, truth), advice) : [
      box("Completeness", status, completeness(report.completeness), [missing_only_where && places(missing_only_where, names), !isComplete && advice]),
      box("Soundness", report.soundness.status, soundness(report.soundness, rows?.length, report.statements), [Object.entries(report.bounds ?? {}).map(bound), isComplete && advice]),
    ]),
    report.as_of && h("p.as-of", "Proved as of ", h("strong", time(report.as_of, true)), ", the date of the oldest statement that it needs."),
    caveats(report).map((text) => h("p.muted", text)),
  ];
}

export function spoken(report, { truth }) {
  if (truth !== undefined) return `${truthVerdict(report, truth)[2][1]}.`;
  return `${completeness(report.completeness)[1]}. ${soundness(report.soundness)[1]}.`;
}
