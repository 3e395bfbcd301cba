// A query's answer: a table, a truth value or text, with the notes on an empty one.

import { button, card, count, h, scroller } from "./dom.js";
import { downloadCsv, downloadJson, downloadText } from "./downloads.js";
import { labelled } from "./labels.js";
import { empty, notice } from "./states.js";
import { table } from "./table.js";

const NOTES = {
  "proved-none": "Proved: there is none",
  "none-in-data": "None in this data",
  "sliced-away": "LIMIT or OFFSET leaves no row",
  "rows-run-out": "Where the rows run out",
  "unknown-term": "A name that the data does not have",
  "misplaced-term": "A name in a place where the data does not have it",
  "other-graph": "The data is in another graph",
  "other-literal": "The data has the value in another form",
  "wrong-answer": "The engine answered wrongly",
  "unbound-variable": "A variable that has no value",
};

/** `respell(term, near)` gives what replaces a misspelt IRI and runs the query again, if it can. */
export function answerCard({ answer, report, fetchAll, seconds }, request, names, respell, signal) {
  const { rows } = answer;
  const took = seconds < 1 ? `${Math.max(1, Math.round(seconds * 1000))} ms` : `${seconds.toFixed(1)} s`;
  const aside = h(
    "div.actions",
    h("span.muted", rows ? `${count(rows.length, "row")} in ${took}` : `In ${took}`),
    !answer.cut && button("Download JSON", () => downloadJson(answer, report), "quiet"),
    answer.text && button("Download", () => downloadText(answer, request), "quiet"),
    rows?.length > 0 && button("Download CSV", () => downloadCsv(answer, report), "quiet"),
  );
  const notes = report.notes && labelled(h("ul.items.notes", report.notes.map((note) => noteItem(note, names, respell))), signal);
  const cut = report.answer === "cut" && notice("The endpoint cut this answer short. ", button("Fetch all rows", fetchAll, "accent"));
  return card("Answer", aside, cut, body(answer, report, names, signal), notes);
}

function body(answer, report, names, signal) {
  if ("truth" in answer) return h("p.truth", answer.truth ? "Yes" : "No");
  if (answer.rows) return answer.rows.length ? table(answer, report, names, signal) : h("p.truth", "No rows");
  return [
    answer.doubt && notice(`This is the endpoint's text, which cannot be shown as a table: ${answer.doubt}.`),
    answer.cut && notice("Only the start of the answer is shown. “Download” fetches all of it."),
    answer.text.trim() ? scroller("The answer's text", h("pre", answer.text)) : empty("The answer is empty"),
  ];
}

function noteItem({ kind, detail, term, near }, names, respell) {
  const mend = near && respell(term, near);
  return h(
    "li.item",
    { "data-kind": kind },
    h("div", h("h3", NOTES[kind] ?? "Note"), h("p", names.prose(detail))),
    mend && button("Use that and run", mend, "accent"),
  );
}
