// An answer as a file, with its verdict. The rows keep the endpoint's order, which the report's positions refer to.

import { download } from "./dom.js";
import { DATASET } from "./links.js";
import { toast } from "./states.js";
import { caveats, soundRows } from "./verdicts.js";

/** SPARQL's JSON results, as `verdict=body` gives them. An answer that is text goes under `text`. */
export function downloadJson({ columns, rows, truth, text, media_type }, verdict) {
  const binding = (row) => Object.fromEntries(columns.map((name, place) => [name, row[place]]).filter(([, term]) => term));
  const document = rows ? { head: { vars: columns }, verdict, results: { bindings: rows.map(binding) } }
    : text === undefined ? { head: {}, verdict, boolean: truth } : { verdict, media_type, text };
  download("answer.json", JSON.stringify(document), "application/json");
}

export function downloadCsv({ columns, rows }, report) {
  const isSound = soundRows(report);
  const bounds = Object.entries(report.bounds ?? {});
  const { status } = report.completeness;
  const verdict = report.sliced && status === "complete" ? "cut by LIMIT or OFFSET" : status;
  const remarks = [...caveats(report), report.as_of && `Proved as of ${report.as_of}.`].filter(Boolean).join(" ");
  const line = (row, place) => [
    ...row.map(plain),
    ...bounds.map(([name, bound]) => (row[columns.indexOf(name)] && !isSound(place) ? bound.replace("-", " ") : "")),
    isSound(place) ? "sound" : "unproved",
    verdict,
    ...(remarks ? [remarks] : []),
  ];
  // No variable can have a space in its name.
  const head = [...columns, ...bounds.map(([name]) => `${name} bound`), "row verdict", "answer verdict", ...(remarks ? ["answer caveats"] : [])];
  const lines = [head, ...rows.map(line)];
  download("answer.csv", `\ufeff${lines.map((line) => `${line.map(cell).join(",")}\r\n`).join("")}`, "text/csv");
}

const EXTENSIONS = { "text/turtle": "ttl", "application/n-triples": "nt", "application/rdf+xml": "rdf", "application/ld+json": "jsonld", "text/csv": "csv" };

/** Of a large answer the page has only the start, so the query is sent again. */
export async function downloadText({ text, cut, media_type }, request) {
  const name = `answer.${EXTENSIONS[media_type] ?? media_type.match(/\+(json|xml)$/)?.[1] ?? "txt"}`;
  if (!cut) return download(name, text, media_type);
  const graphs = DATASET.flatMap((key) => request[key].map((iri) => [key, iri]));
  const body = new URLSearchParams([["query", request.query], ["verdict", "off"], ...graphs, ...(request.whole ? [["answer", "whole"]] : [])]);
  toast("Fetching the answer…");
  try {
    const response = await fetch("sparql", { method: "POST", headers: { Accept: media_type }, body });
    if (!response.ok) throw new Error(`status ${response.status}`);
    download(name, await response.blob(), media_type);
  } catch (error) {
    toast(`The answer could not be fetched (${error.message}).`, "error");
  }
}

function plain(term) {
  if (term?.type === "triple") return `<<( ${["subject", "predicate", "object"].map((part) => plain(term.value[part])).join(" ")} )>>`;
  return term?.type === "bnode" ? `_:${term.value}` : term?.value ?? "";
}

/** An apostrophe keeps a spreadsheet from taking text for a formula. */
function cell(text) {
  const safe = /^\s*[=+@-]|^[\t\r]/.test(text) && !/^[+-]?\d*\.?\d+(e[+-]?\d+)?$/i.test(text) ? `'${text}` : text;
  return /[",;\t\r\n]/.test(safe) ? `"${safe.replaceAll('"', '""')}"` : safe;
}
