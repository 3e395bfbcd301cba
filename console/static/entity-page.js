// One entity's values by property, each proved complete or unknown.

import { ask, tryToRead } from "./api.js";
import { add, changeButton, readOnlyNote } from "./changes.js";
import { card, count, field, folded, h, heading, icon, mark, newId, number } from "./dom.js";
import { labelled } from "./labels.js";
import { address } from "./links.js";
import { statementItem, unreadNote } from "./records.js";
import { searchBox } from "./search.js";
import { Region, empty, notice } from "./states.js";
import { Names, isWritable, outsideLink } from "./terms.js";

const MAX_STATED = 8000;
const MAX_RECORDS = 1000;

export function entityPage({ iri }, signal) {
  const region = new Region(signal);
  const search = searchBox({
    "aria-label": "Search for an entity",
    placeholder: "Search by label, or enter an IRI",
    chosen: (found) => (location.hash = address("entity", { iri: found })),
  });
  const bar = h("div.search", { role: "search" }, icon("search"), search.element);
  if (!iri) {
    const start = empty("Find an entity", "Each of its properties shows whether all of its values are there.");
    return { title: "Entities", content: [heading("Entities", "What is complete about one thing."), bar, start] };
  }

  const names = new Names();
  const load = (keep) => region.load("Reading the entity…", (running) => entityView(iri, names, () => load(true), running), { keep });
  const title = h("header.heading", h("h1.entity", { "data-iri": iri }, h("bdi.name", names.short(iri))), h("p", outsideLink(iri)));
  load(false);
  return { title: names.short(iri), content: [bar, labelled(title, signal), region.element], refresh: () => load(true) };
}

async function entityView(entity, names, changed, signal) {
  const counts = await tryToRead("statements/predicates", { signal });
  const stated = (counts?.predicates ?? []).map(({ predicate }) => predicate).filter(Boolean);
  const found = await ask("entity", { entity, stated: stated.slice(0, MAX_STATED) }, signal);
  const ids = [...new Set([found, ...found.graphs].flatMap((part) => part.used))].slice(0, MAX_RECORDS);
  const records = await tryToRead("console/records", { body: { ids, subject: entity }, signal });
  const placed = new Set();

  // Of an entity that the data does not know, only what somebody has stated by its name is worth a row.
  const isNamed = ({ iri }) => records?.some(({ text, about }) => text.includes(`<${entity}>`) && about.some(([own]) => own === iri));

  function partCard({ graph, properties: all, everything, doubt }, title) {
    const properties = found.unknown ? all.filter(isNamed) : all;
    const row = (property) => {
      const isAbout = ([iri, within]) => iri === property.iri && (graph ? within === graph || within === "?" : !within);
      const own = (records ?? []).filter(({ about }) => about.some(isAbout));
      own.forEach((record) => placed.add(record));
      return propertyRow(entity, graph, property, own, names, changed);
    };
    const rows = properties.toSorted((a, b) => !(a.size || a.differences.length) - !(b.size || b.differences.length)).map(row);
    const complete = properties.filter((property) => property.complete).length;
    return card(
      title,
      h("div.actions",
        rows.length > 0 && h("span.muted", `${number(complete)} of ${number(rows.length)} complete`),
        (!graph || isWritable(graph)) && changeButton("Another property…", () => addForAnother(entity, graph, stated, names), changed)),
      doubt && notice(`More may be complete than is marked: ${doubt}.`),
      rows.length ? h("ul.properties", rows) : empty("No values", "The endpoint has no triple with this subject."),
      everything && !found.unknown && h("p.footnote", mark("proved", "Every other property is complete, with no values.")),
    );
  }

  const inGraph = (part) => partCard(part, ["In the graph ", names.iri(part.graph)]);
  const [adding, repeating] = [false, true].map((repeats) => found.graphs.filter((part) => part.repeats === repeats));
  const cards = [
    (found.properties.length > 0 || !adding.length) && partCard(found, adding.length ? "In the default graph" : "Properties"),
    adding.map(inGraph),
    repeating.length > 0 && h("details", h("summary", `Values from above are also in ${count(repeating.length, "named graph")}`), h("div.stack", repeating.map(inGraph))),
  ];
  const others = (records ?? []).filter((record) => !placed.has(record) && (!found.unknown || record.text.includes(`<${entity}>`)));
  const view = h(
    "div.stack",
    found.unknown && notice("The data does not know this entity: its IRI is in no triple. ", found.unknown.near && ["Did you mean ", names.iri(found.unknown.near), "?"]),
    found.cut && notice(`The endpoint may have more values than it gave, so nothing is marked complete: ${found.cut}.`),
    found.graphs_cut && notice(`Named graphs may hold more than is shown: ${found.graphs_cut.replace(/\.$/, "")}.`),
    cards,
    others.length > 0 && card("Other statements", null, folded(h("ul.items"), others, 10, (one) => statementItem(one, names, changed))),
    !records && unreadNote(),
    readOnlyNote(),
  );
  return labelled(view, signal);
}

function patternOf(entity, graph, property, value) {
  const triple = `<${entity}> <${property}> ${value}`;
  return graph ? `GRAPH <${graph}> { ${triple} }` : triple;
}

function statementOf(entity, graph, property) {
  return `COMPLETE { ${patternOf(entity, graph, property, "?o")} }`;
}

/** Of many languages, the reader's comes first. */
function foreignness(term) {
  const place = [navigator.language, "mul", "", "en"].map((tag) => tag.split("-")[0]).indexOf((term["xml:lang"] ?? "").split("-")[0]);
  return place < 0 ? 4 : place;
}

function propertyRow(entity, graph, { iri, complete, size, values, differences }, records, names, changed) {
  const id = newId();
  const state = () => add(statementOf(entity, graph, iri));
  const canWrite = isWritable(iri) && (!graph || isWritable(graph));
  const everyValue = address("", { query: `SELECT ?value WHERE { ${patternOf(entity, graph, iri, "?value")} }` });
  return h(
    "li.property",
    { "data-status": differences.length ? "damaged" : complete ? "complete" : "unknown" },
    h("h3", { id }, names.iri(iri)),
    h(
      "div.values",
      size ? folded(h("ul"), values.toSorted((a, b) => foreignness(a) - foreignness(b)), 8, (value) => h("li", names.term(value))) : h("span.unbound", "No values"),
      folded(h("ul"), differences, 8, ({ kind, value }) => h("li", mark("error", kind === "missing" ? "Missing" : "Outdated"), " ", value ? names.code(value) : "a value")),
      size > values.length && canWrite && h("p", h("a", { href: everyValue }, `Query all ${number(size)} values`)),
    ),
    h(
      "div.status",
      complete ? mark("proved", size ? "Complete" : "Complete, with no values") : differences.length ? mark("error", "Differs from the source") : mark("open", "Unknown"),
      !complete && !differences.length && canWrite && changeButton("State complete…", state, changed, "quiet", { "aria-describedby": id }),
    ),
    records.length > 0 && h(
      "details",
      { open: records.some((record) => !record.read_only) && records.length < 4 },
      h("summary", count(records.length, "statement")),
      h("ul.items", records.map((record) => statementItem(record, names, changed))),
    ),
  );
}

function addForAnother(entity, graph, stated, names) {
  const property = searchBox({ required: true, properties: true, local: () => stated });
  return add({
    content: field("Property", property.element, "If the entity has no values for it, this states that it has none in reality."),
    text: () => statementOf(entity, graph, names.require(property.input.value, "property")),
  });
}
