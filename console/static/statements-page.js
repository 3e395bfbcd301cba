// The statements: totals, a filtered list, counts by property, and the share of a class.

import { read } from "./api.js";
import { add, changeButton, readOnlyNote } from "./changes.js";
import { button, card, field, fill, folded, h, heading, number } from "./dom.js";
import { labelled } from "./labels.js";
import { address, keepInHistory } from "./links.js";
import { statementItem } from "./records.js";
import { searchBox } from "./search.js";
import { session } from "./session.js";
import { shareCard } from "./share.js";
import { Region, empty, notice } from "./states.js";
import { Names } from "./terms.js";

const PAGE = 25;
const STATES = { "": "Any", active: "In force", expiring: "Expiring", expired: "Expired", stale: "Stale", suspended: "Suspended" };
const SOON = { days: 30, most: 100 };

export function statementsPage(filter, signal) {
  const whole = new Region(signal);
  let refresh = () => {};
  const load = () => whole.load("Reading the statements…", async (running) => {
    const names = new Names();
    const [totals, list, counts] = [0, 1, 2].map(() => new Region(running));
    let stated = [];
    const share = shareCard(() => stated, names, running);
    const pages = history.state?.pages ?? [null];
    const showList = (keep) => list.load("Reading the statements…", (own) => listView(filter, pages, names, showList, refresh, own), { keep });
    const showCounts = (keep) => counts.load("Counting…", async (own) => {
      const { predicates } = await read("statements/predicates", { signal: own });
      stated = predicates.map(({ predicate }) => predicate).filter(Boolean);
      return countsView(predicates, names, own);
    }, { keep });
    refresh = () => {
      totals.load("Counting…", totalsView, { keep: true });
      showList(true);
      showCounts(true);
      share.refresh();
    };
    // This one comes first, so that a missing token or a lost store is reported once.
    totals.show(await totalsView(running));
    showList(false);
    showCounts(false);
    const adding = changeButton("Add…", () => addWritten(names), refresh);
    return [
      totals.element,
      h(
        "div.columns.wide-first",
        card("Browse", adding, filterForm(filter, () => stated, names), list.element, readOnlyNote()),
        h("div.stack", card("By property", null, counts.element), share.element),
      ),
    ];
  });
  load();
  return {
    title: "Statements",
    content: [heading("Statements", "The promises that every verdict rests on."), whole.element],
    refresh: () => session.about.protected && load(),
  };
}

async function totalsView(signal) {
  const before = new Date(Date.now() + SOON.days * 86400000).toISOString();
  const soon = new URLSearchParams({ state: "expiring", expires_before: before, limit: SOON.most });
  const [summary, expiring] = await Promise.all([read("statements/summary", { signal }), read(`statements?${soon}`, { signal })]);
  const tile = (figure, label, state) => h("li", h("a", { href: address("statements", { state }) }, h("strong", figure), " ", label));
  return h(
    "ul.tiles",
    tile(number(summary.statements), "In all"),
    tile(`${expiring.statements.length}${expiring.next ? "+" : ""}`, `Expiring in ${SOON.days} days`, "expiring"),
    tile(number(summary.expired), "Expired", "expired"),
    tile(number(summary.stale), "Stale", "stale"),
    tile(number(summary.suspended), "Suspended", "suspended"),
  );
}

function filterForm(filter, stated, names) {
  const spelled = (iri) => (iri && names.prefixed(iri)) ?? iri;
  const subject = searchBox({ value: spelled(filter.subject), placeholder: "Label or IRI" });
  const predicate = searchBox({ value: spelled(filter.predicate), placeholder: "Label or IRI", properties: true, local: stated });
  const author = h("input", { value: filter.author, placeholder: "Any part of the name" });
  const state = h("select", Object.entries(STATES).map(([value, label]) => h("option", { value, selected: value === filter.state }, label)));
  const problem = h("div", { role: "alert", hidden: true });

  async function onsubmit(event) {
    event.preventDefault();
    try {
      const terms = { subject: await subject.resolve("subject"), predicate: await predicate.resolve("property") };
      problem.hidden = true;
      location.hash = address("statements", { ...terms, author: author.value.trim(), state: state.value });
    } catch (error) {
      fill(problem, notice(error.message)).hidden = false;
    }
  }

  function clear() {
    for (const control of [subject.input, predicate.input, author, state]) control.value = "";
    problem.hidden = true;
    location.hash = address("statements");
  }

  const fields = [field("Subject", subject.element), field("Property", predicate.element), field("Author", author), field("State", state)];
  return h("form.filters", { onsubmit, "aria-label": "Filter" }, fields, h("div.actions", h("button.plain", "Filter"), button("Clear", clear, "quiet")), problem);
}

/** `pages` are the cursors of the pages up to this one. */
async function listView({ subject, predicate, author, state }, pages, names, turned, changed, signal) {
  const order = state === "expiring" ? "oldest" : "newest";
  const given = Object.entries({ subject, predicate, author_has: author, state, order, limit: PAGE, after: pages.at(-1) });
  const { statements, next } = await read(`statements?${new URLSearchParams(given.filter(([, value]) => value))}`, { signal });
  const isFiltered = Boolean(subject || predicate || author || state);
  const start = (pages.length - 1) * PAGE;

  function turn(label, isPossible, step) {
    return button(label, (event) => {
      if (!isPossible || event.target.closest("[aria-busy]")) return;
      step();
      keepInHistory({ pages });
      event.target.closest(".card").scrollIntoView();
      turned(true);
    }, "plain", { "aria-disabled": String(!isPossible) });
  }

  const nothing = isFiltered || start ? empty("No statement matches") : empty("No statements yet", "Start with ", h("a", { href: address("survey") }, "the survey"), ", or run a query to see which ones it needs.");
  const place = statements.length > 0 && `${number(start + 1)}–${number(start + statements.length)}, ${state === "expiring" ? "soonest" : "latest"} first`;
  return [
    statements.length ? labelled(h("ul.items", statements.map((record) => statementItem(record, names, changed))), signal) : nothing,
    (isFiltered || start > 0 || next) && h(
      "footer",
      h("div.actions", h("span.muted", place), isFiltered && h("a", { href: address("statements") }, "Clear the filter")),
      (start > 0 || next) && h("div.actions", turn("Previous", start > 0, () => pages.pop()), turn("Next", Boolean(next), () => pages.push(next))),
    ),
  ];
}

function countsView(predicates, names, signal) {
  if (!predicates.length) return empty("No property has a statement");
  const item = ({ predicate, statements }) => h(
    "li",
    predicate ? names.iri(predicate) : h("span", "Any property"),
    predicate
      ? h("a.figure", { href: address("statements", { predicate }), "aria-label": `List the ${statements} about ${names.short(predicate)}` }, number(statements))
      : h("span.figure", number(statements)),
    h("meter", { value: statements, max: predicates[0].statements, "aria-hidden": "true" }),
  );
  return labelled(h("div", folded(h("ul.counts"), predicates, 8, item)), signal);
}

function addWritten(names) {
  const placeholder = "PREFIX ex: <http://example.org/>\nCOMPLETE { ?film ex:actor ?actor } WHERE { ?film ex:director ex:tarantino }";
  const text = h("textarea", { required: true, rows: 4, spellcheck: "false", placeholder });
  const content = field("Statement", text, "Known prefixes are added. FILTER inside the braces, and FOR after them, narrow a statement.");
  return add({ content, text: () => (text.value = names.declaring(text.value)) }, { title: "Add a statement" });
}
