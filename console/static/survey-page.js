// What the endpoint holds and how much of it is stated complete, as lists to tick off.

import { ask } from "./api.js";
import { add, changeButton, readOnlyNote } from "./changes.js";
import { button, card, count, fill, folded, h, heading, mark, number } from "./dom.js";
import { findingsCard } from "./findings.js";
import { labelled } from "./labels.js";
import { address, keepInHistory } from "./links.js";
import { session } from "./session.js";
import { Region, empty, notice } from "./states.js";
import { Names } from "./terms.js";

const STATED = { all: ["proved", "Stated"], part: ["open", "In part"], none: ["undecided", "Not stated"] };
const SHOWN = 12;

export function surveyPage(_, signal) {
  const names = new Names();
  const region = new Region(signal);
  const findings = findingsCard(names, signal);
  const load = (keep, anew) => region.load("Counting what the endpoint holds…", async (running) => {
    const survey = await ask("survey", { anew }, running);
    return labelled(surveyView(survey, names, () => load(true), () => load(false, true)), running);
  }, { keep, cancellable: true });
  load(false);
  return {
    title: "Survey",
    content: [heading("Survey", "What the endpoint holds, and how much of it is stated complete."), region.element, findings.element],
    refresh: findings.refresh,
  };
}

function surveyView({ graphs, named_graphs, gave_up }, names, changed, recount) {
  const earlier = new Set(history.state?.ticked);
  const ticked = new Set();
  const bar = h("div.ticked", { hidden: true });
  const size = h("span", { "aria-live": "polite" });
  const onceStated = () => (keepInHistory(null), changed());
  fill(bar, size, changeButton("State complete…", () => add([...ticked].join("\n"), { names }), onceStated, "primary"));

  function tick(statement, isTicked) {
    ticked[isTicked ? "add" : "delete"](statement);
    keepInHistory({ ticked: [...ticked] });
    fill(size, `${number(ticked.size)} ticked`);
    bar.hidden = !ticked.size;
  }

  const isOpen = ({ statement, stated }) => Boolean(statement) && stated !== "all";
  const items = [...named_graphs.items, ...graphs.flatMap(({ graph, classes, properties }) => [graph, ...classes.items, ...properties.items])];
  for (const item of items) if (isOpen(item) && earlier.has(item.statement)) tick(item.statement, true);

  /** `query` shows what the item counts. */
  function line(item, name, label, query) {
    const { count: triples, stated, statement, damaged } = item;
    const attributes = { type: "checkbox", "aria-label": `Tick ${label}`, disabled: !isOpen(item), checked: stated === "all" || ticked.has(statement) };
    const box = !session.readOnly && h("input", { ...attributes, onchange: (event) => tick(statement, event.target.checked) });
    const figure = statement || damaged ? h("a.figure", { href: address("", { query }), "aria-label": `Query the ${number(triples)} of ${label}` }, number(triples)) : h("span.figure", number(triples));
    return h("li.surveyed", { "data-stated": damaged ? "damaged" : stated }, box, h("span.what", name), figure, damaged ? h("span", { title: "Triples are missing here, or its statement is suspended. The state of the data, above, says which." }, mark("error", "Damaged")) : mark(...STATED[stated]));
  }

  function graphCard({ graph, classes, properties }) {
    const select = (pattern) => `SELECT * WHERE { ${graph.iri ? `GRAPH ${names.written(graph.iri)} { ${pattern} }` : pattern} } LIMIT 1000`;
    const where = graph.iri ? ` in ${names.short(graph.iri)}` : "";
    const list = (title, lead, { items }, pattern) => h(
      "section.listing",
      { "aria-label": title + where },
      h("h3", title),
      h("p.muted", items.length ? lead : "There are none."),
      folded(h("ul"), items, SHOWN, (item) => line(item, names.iri(item.iri), names.short(item.iri) + where, names.declaring(select(pattern(names.written(item.iri)))))),
    );
    const stated = properties.items.reduce((sum, item) => sum + (item.stated === "all" ? item.count : 0), 0);
    const covered = graph.stated === "all" ? graph.count : Math.min(stated, graph.count);
    return card(
      graph.iri ? ["Graph ", names.iri(graph.iri)] : "The default graph",
      h("span.muted", `${properties.is_exact ? "" : "At least "}${count(graph.count, "triple")}, of which ${number(covered)} have a property that is stated complete`),
      h("meter", { value: covered, max: graph.count, "aria-label": "Triples whose property is stated complete" }),
      h(
        "div.listings",
        list("Classes", "Tick one if the data has every member that there is.", classes, (name) => `?member a ${name}`),
        list("Properties", "Tick one if the data has every value of it, for everything.", properties, (name) => `?subject ${name} ?value`),
      ),
      h("ul.whole", line(graph, "Everything in this graph", `everything${where}`, names.declaring(select("?subject ?property ?value")))),
    );
  }

  const filled = graphs.filter(({ graph }) => graph.count > 0);
  const others = named_graphs.items.filter((item) => !graphs.some(({ graph }) => graph.iri === item.iri));
  const otherGraph = (item) => line(item, names.iri(item.iri), `everything in ${names.short(item.iri)}`, `SELECT * WHERE { GRAPH <${item.iri}> { ?subject ?property ?value } } LIMIT 1000`);
  const isFresh = graphs.every(({ graph }) => graph.stated === "none" && !graph.damaged);
  return h(
    "div.stack",
    isFresh && filled.length > 0 && h(
      "p.lead",
      "An answer can be proved complete only once someone has stated which parts of the data lack nothing. Tick what you know to be complete, or ",
      h("a", { href: address("") }, "run a query"), " to see which statements it needs.",
    ),
    gave_up.length > 0 && notice(gave_up.join(" ")),
    filled.length > 0 && filled[0].graph.iri && graphs[0].properties.is_exact && notice("The default graph is empty. A query finds this data only with GRAPH or FROM."),
    filled.length ? filled.map(graphCard) : !gave_up.length && empty("The endpoint holds no triples"),
    others.length > 0 && card("Other named graphs", null, h("div.listing", folded(h("ul"), others, SHOWN, otherGraph))),
    h("div.actions", button("Count again", recount), h("span.muted", "Counts are kept for five minutes.")),
    readOnlyNote(),
    bar,
  );
}
