// What the last `statements reconcile` found.

import { withToken } from "./api.js";
import { card, count, folded, h, mark, number, time } from "./dom.js";
import { labelled } from "./labels.js";
import { session } from "./session.js";
import { Region, empty, notice } from "./states.js";

const KINDS = { missing: "missing from the endpoint", extra: "only in the endpoint", doubtful: "not comparable" };

export function findingsCard(names, signal) {
  if (session.readOnly) return { element: null, refresh() {} };
  const region = new Region(signal);
  const refresh = () => region.load("Reading the findings…", async (running) => {
    const { findings } = await withToken("console/findings", { signal: running });
    if (findings) return labelled(findingsView(findings, names), running);
    return empty("None has run", "If you have the dump that the endpoint was loaded from, ", h("code", "sparql-verdict statements reconcile"), " compares the two and states what arrived whole.");
  });
  refresh();
  return { element: card("The last reconcile", null, region.element), refresh };
}

function differences(figures) {
  return Object.entries(KINDS).filter(([kind]) => figures[kind]).map(([kind, words]) => `${number(figures[kind])} ${words}`).join(", ");
}

function findingsView(findings, names) {
  const item = (one) => h("li.item", h(
    "div",
    h("p", names.iri(one.predicate), one.graph && [" in ", names.iri(one.graph)]),
    h("p.muted", `${count(one.source, "triple")} in the source: ${differences(one)}`),
    h("details", h("summary", "Examples"), Object.entries(one.examples).map(([kind, triples]) => triples.map((triple) => h("p", h("small", `${kind} `), names.code(triple))))),
  ));
  return h(
    "div",
    h(
      "div.padded",
      h("p", "On ", time(findings.time, true), `, ${count(findings.triples, "triple")} of `, h("bdi.name", findings.source), ` were compared, which warranted ${count(findings.statements.length, "statement")}.`),
      differences(findings) ? mark("error", differences(findings)) : h("p", "The endpoint had exactly these then."),
      h("p.muted", "The state of the data, at the top of the page, says how it is now."),
      findings.notes.map((note) => notice(note)),
    ),
    folded(h("ul.items"), findings.predicates.filter(differences), 8, item),
  );
}
