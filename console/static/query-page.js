// The start page: write a query, and see its answer, its verdicts and its gaps.

import { ask, tryToRead } from "./api.js";
import { button, card, field, fill, folded, h, heading, icon } from "./dom.js";
import { Drafts } from "./drafts.js";
import { Editor } from "./editor.js";
import { labelled } from "./labels.js";
import { DATASET, address, keepInHistory, remember } from "./links.js";
import { patternCard } from "./pattern.js";
import { statementItem, unreadNote } from "./records.js";
import { answerCard } from "./results.js";
import { session } from "./session.js";
import { Region, empty, toast } from "./states.js";
import { suggestionsCard } from "./suggestions.js";
import { Names } from "./terms.js";
import { tokens } from "./tokens.js";
import { spoken, verdicts } from "./verdicts.js";

const MISTAKES = ["other-graph", "other-literal", "unbound-variable"];
// It outlives the page, so that a look at an entity loses no work.
let lastText = null;

function exampleGroups() {
  const { examples, is_demo, class_property } = session.about;
  const general = [
    { title: "Some triples", query: "SELECT * WHERE { ?subject ?property ?value } LIMIT 10" },
    { title: "Some things and their classes", query: `SELECT * WHERE { ?thing <${class_property}> ?class } LIMIT 10` },
  ];
  return [...(is_demo ? [["For the demo's data", examples]] : []), ["For any data", general]];
}

/** The parameters of a request besides its query. */
function optionsView(parameters, oninput) {
  const input = (name, placeholder) => [name, h("input", { value: parameters[name], placeholder, spellcheck: "false", oninput })];
  const inputs = Object.fromEntries([input("since", "A date, or a span such as 30d"), ...DATASET.map((name) => input(name, "IRIs, with blanks between"))]);
  inputs.answer = h("select", { oninput }, h("option", { value: "" }, "As the endpoint gives it"), h("option", { value: "whole" }, "Whole"));
  inputs.answer.value = parameters.answer === "whole" ? "whole" : "";
  const fields = [
    field("Since", inputs.since, "Older and undated statements are left out."),
    field("Default graphs", inputs[DATASET[0]]),
    field("Named graphs", inputs[DATASET[1]]),
    field("Answer", inputs.answer, "A whole one is fetched past the endpoint's row cap."),
  ];
  return {
    element: h("details.options", { open: Object.keys(inputs).some((name) => parameters[name]) }, h("summary", "Options"), h("div", fields)),
    wantWhole: () => (inputs.answer.value = "whole"),
    read: () => Object.fromEntries(Object.entries(inputs).map(([name, { value }]) => [name, value.trim()])),
  };
}

export function queryPage(parameters, signal) {
  const groups = exampleGroups();
  const drafts = new Drafts();
  const editor = new Editor(submit, edited);
  const options = optionsView(parameters, markOutcome);
  const outcome = new Region(signal);
  const announcer = h("p.unseen", { "aria-live": "polite" });
  const superseding = h("p.notice.superseding", { role: "status", hidden: true }, icon("error"),
    h("span", "The answer and the verdicts below belong to other text or options than those above."), button("Run what is above", submit, "quiet"));
  const recover = button("Bring back what I typed", () => (editor.value = drafts.besides(editor.value)), "quiet");
  const asked = () => ({ query: editor.value, ...options.read() });
  let lastRun = null;

  function run(given, keep = false) {
    const { query } = (lastRun = given);
    const request = { ...given, since: given.since || undefined, whole: given.answer ? true : undefined, ...Object.fromEntries(DATASET.map((name) => [name, given[name].split(/\s+/).filter(Boolean)])) };
    fill(announcer);
    markOutcome();
    outcome.load("Running the query…", async (running) => {
      const mark = (message) => editor.value === query && editor.markFault(message);
      const result = await ask("query", request, running).catch((error) => {
        throw Object.assign(error, { locate: /syntax error/.test(error.message) && mark(error.message) });
      });
      if (result.report.completeness.reason === "syntax") mark(result.report.completeness.detail ?? "");
      const ids = result.report.statements?.map(({ id }) => id) ?? [];
      const records = ids.length ? await tryToRead("console/records", { body: { ids }, signal: running }) : [];
      fill(announcer, spoken(result.report, result.answer));
      // The editor may have moved on, so the name is mended in what it holds by then.
      const respell = (term, near) => respelled(query, term, near) !== query && (() => {
        editor.replace(0, editor.value.length, respelled(editor.value, term, near));
        submit();
      });
      result.fetchAll = () => (options.wantWhole(), submit());
      return outcomeOf(result, request, records, new Names(query), () => run(lastRun, true), respell, running);
    }, { keep, cancellable: true, retry: submit });
  }

  function submit() {
    editor.addPrefixes();
    drafts.ran(editor.value);
    keepInHistory(null);
    remember("", asked());
    run(asked());
  }

  function markOutcome() {
    superseding.hidden = !lastRun || JSON.stringify(lastRun) === JSON.stringify(asked());
    outcome.element.classList.toggle("superseded", !superseding.hidden);
  }

  function edited(isTyped) {
    if (isTyped) drafts.typed(editor.value);
    else drafts.setAside();
    if (isTyped && editor.value === lastRun?.query) drafts.ran(editor.value);
    keepInHistory({ text: editor.value });
    recover.hidden = !drafts.besides(editor.value);
    examples.value = editor.value;
    examples.selectedIndex = Math.max(0, examples.selectedIndex);
    markOutcome();
  }

  async function copyLink() {
    editor.addPrefixes();
    try {
      await navigator.clipboard.writeText(new URL(address("", asked()), location).href);
      toast("Link copied.");
    } catch {
      // A page served over plain HTTP has no clipboard.
      remember("", asked());
      toast("The address bar now holds the link.");
    }
  }

  const examples = h(
    "select",
    { "aria-label": "Examples", onchange: () => examples.value && (editor.value = examples.value) },
    h("option", { value: "" }, "Examples…"),
    groups.map(([label, members]) => h("optgroup", { label }, members.map(({ title, query }) => h("option", { value: query.trim() }, title)))),
  );
  editor.value = history.state?.text ?? parameters.query ?? lastText ?? groups[0][1][session.about.is_demo ? 1 : 0].query.trim();
  signal.addEventListener("abort", () => (lastText = editor.value));

  // A text area has only one kind of line end.
  if (parameters.query) run({ ...asked(), query: parameters.query.replace(/\r\n?/g, "\n") });
  else outcome.show(empty("No query has run yet", "Run one to see whether rows may be missing, and whether each row holds."));

  const toolbar = h(
    "footer",
    h("div.actions", button("Run", submit, "primary", { "aria-keyshortcuts": "Control+Enter Meta+Enter" }), h("kbd", "Ctrl+Enter")),
    h("div.actions", recover, examples, button("Copy link", copyLink)),
  );
  return {
    title: "Query",
    content: [heading("Query", "The endpoint's answer, with what can be proved about it."), h("div.card", editor.element, options.element, toolbar), announcer, superseding, outcome.element],
    refresh: () => lastRun && session.about.protected && run(lastRun, true),
  };
}

function respelled(query, term, near) {
  const names = new Names(query);
  const isTerm = ({ kind, text }) => (kind === "iri" || kind === "name") && names.expand(text) === term;
  return [...tokens(query)].map((token) => (isTerm(token) ? names.written(near) : token.text)).join("");
}

function outcomeOf(result, request, records, names, changed, respell, signal) {
  const { report } = result;
  // A query that seems to be mistaken needs mending first. A statement would only certify its empty answer.
  const isMistaken = report.notes?.some(({ kind, near }) => near || MISTAKES.includes(kind));
  const proving = !isMistaken && suggestionsCard(report, result.folded, names, changed);
  const statements = [proving, usedCard(report, records, names, changed)];
  const jump = () => {
    proving.tabIndex = -1;
    proving.focus({ preventScroll: true });
    proving.scrollIntoView();
  };
  const advice = proving && button("See what would prove it", jump, "quiet");
  const first = [
    labelled(h("div.stack", verdicts(report, result.answer, names, advice)), signal),
    answerCard(result, request, names, respell, signal),
  ];
  return [isMistaken ? first.reverse() : first, labelled(h("div.beside", statements), signal), patternCard(result.pattern, names)];
}

function usedCard({ statements, statements_capped }, records, names, changed) {
  if (!statements?.length) return null;
  const details = new Map(records?.map((record) => [record.id, record]));
  // The latest first, so that one just added is in sight.
  const added = (record) => (record.read_only ? "" : record.added ?? "");
  const used = statements.map((bare) => details.get(bare.id) ?? bare).sort((a, b) => added(b).localeCompare(added(a)));
  return card(
    "Statements used",
    h("span.muted", `${statements_capped ? "The first " : ""}${used.length}`),
    folded(h("ul.items"), used, 4, (record) => statementItem(record, names, changed)),
    !records && unreadNote(),
  );
}
