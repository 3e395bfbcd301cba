// Verdicts in YASGUI. A page loads this as a classic script, after YASGUI's own.
//
// What is shown is read from the very response that YASGUI has drawn, so it cannot belong to another answer.
// Text reaches the page as text nodes only.

(() => {
  "use strict";
  if (window.sparqlVerdict) return;

  const HOME = new URL(".", document.currentScript.src).href;
  const OWN_PATH = /^(sources\/[^/]+\/)?sparql\/?$/;
  const REASONS = {
    uncovered: "The publisher's statements do not cover this query.",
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
  const INSTRUCTION = /^(\uFEFF?\s*(?:<\?xml\s[^>]*>)?)\s*<\?sparql-verdict (.*?)\?>/;
  const CARRIED = ["since", "default-graph-uri", "named-graph-uri", "answer"];
  const MAX_PLACES = 5;
  const UNPROVED = "Not proved: data that is missing could overturn this row.";
  const STYLE = `
    .sparql-verdict { display: flex; flex-wrap: wrap; gap: 6px; margin: 6px 0; font-size: 14px; line-height: 1.4 }
    .sparql-verdict:empty { margin: 0 }
    .sparql-verdict p { flex: 1 0 100%; margin: 0; overflow-wrap: anywhere }
    .sparql-verdict .sparql-verdict-box { flex: 1 1 18em; padding: 6px 10px; border-left: 4px solid #b26a00;
      background: #fff4dc; color: #3d2800 }
    .sparql-verdict .sparql-verdict-box:is([data-status=complete], [data-status=sound]) { border-color: #1a7f37;
      background: #e6f6ea; color: #0c3318 }
    .sparql-verdict strong { display: block }
    .yasr tr.sparql-verdict-unproved > td { background: #fff4dc; color: #3d2800 }
    .yasr tr.sparql-verdict-unproved > td:last-child { position: relative; padding-right: 30px !important }
    .yasr tr.sparql-verdict-unproved > td:last-child::before { content: "?"; position: absolute; right: 6px; width: 18px;
      border-radius: 9px; background: #8a5200; color: #fff; font-weight: bold; text-align: center }`;

  // Other endpoints may refuse a parameter that they do not know, so they are asked for a report only once they have
  // sent a verdict.
  const proxies = new Set();
  const editors = new WeakSet();
  // The endpoint and the query of each response.
  const requests = new WeakMap();
  // The report of each XML response.
  const instructions = new WeakMap();
  const panes = new WeakMap();

  function place(endpoint) {
    try {
      const url = new URL(endpoint, document.baseURI);
      return url.origin + url.pathname;
    } catch {
      return "";
    }
  }

  function isProxy(endpoint) {
    const url = place(endpoint);
    return proxies.has(url) || (url.startsWith(HOME) && OWN_PATH.test(url.slice(HOME.length)));
  }

  /** Headers do not say which rows are unproved, so the editor's requests ask for the report in the body. */
  function watchEditor(yasqe) {
    editors.add(yasqe);
    const value = (setting) => (typeof setting === "function" ? setting(yasqe) : setting);
    const original = yasqe.config.requestConfig;
    yasqe.config.requestConfig = () => {
      const config = value(original);
      const [endpoint, args] = [value(config.endpoint), value(config.args) ?? []];
      const isChosen = /[?&]verdict=/.test(endpoint) || args.some(({ name }) => name === "verdict");
      return isProxy(endpoint) && !isChosen ? { ...config, args: [...args, { name: "verdict", value: "body" }] } : config;
    };
    // An editor has one request open at a time.
    let request;
    yasqe.on("query", () => {
      const config = value(original);
      request = { endpoint: value(config.endpoint), query: value(config.adjustQueryBeforeRequest) || yasqe.getValue() };
      // The verdict depends on these, wherever the page has set them.
      const graphs = (name, setting) => (value(setting) ?? []).map((iri) => [name, iri]);
      request.parameters = [
        ...new URLSearchParams(/\?([^#]*)/.exec(request.endpoint)?.[1]),
        ...(value(config.args) ?? []).map((arg) => [arg.name, arg.value]),
        ...graphs("default-graph-uri", config.defaultGraphs),
        ...graphs("named-graph-uri", config.namedGraphs),
      ].filter(([name, given]) => given && CARRIED.includes(name));
    });
    yasqe.on("queryResponse", (_, response) => {
      if (!request) return;
      requests.set(response, request);
      if (fromHeaders(response)) proxies.add(place(request.endpoint));
    });
  }

  function fromHeaders(response) {
    const [completeness, soundness] = ["SPARQL-Completeness", "SPARQL-Soundness"].map((name) => {
      const [status, ...parameters] = (response?.headers?.get?.(name) ?? "").split(";");
      return { ...Object.fromEntries(parameters.map((parameter) => parameter.trim().split("="))), status };
    });
    return completeness.status && soundness.status ? { completeness, soundness } : undefined;
  }

  function parsed(text) {
    try {
      return JSON.parse(text);
    } catch {
      return undefined;
    }
  }

  /** YASGUI takes an XML document's first node for its root, and would show no rows if that were our instruction. */
  function takeInstruction(response) {
    const found = typeof response?.content === "string" && INSTRUCTION.exec(response.content);
    if (!found) return;
    instructions.set(response, parsed(found[2]));
    response.content = found[1] + response.content.slice(found[0].length);
  }

  /** The headers decide. A report in the body only adds to them, since an endpoint could have written one itself. */
  function reportOf(results) {
    if (results.hasError()) {
      const problem = parsed(results.getError()?.text);
      return problem?.status === 422 && problem.verdict?.completeness && problem.verdict.soundness ? problem.verdict : undefined;
    }
    const brief = fromHeaders(results.res);
    const full = brief && (instructions.get(results.res) ?? results.getAsJson()?.verdict);
    const agrees = (kind) => Object.entries(brief[kind]).every(([key, value]) => String(full[kind]?.[key]) === value);
    return full && agrees("completeness") && agrees("soundness") ? full : brief;
  }

  /** A test of a row's position, or nothing if the report does not say which rows are unproved. */
  function unprovedRows({ soundness }, results) {
    if (soundness.status !== "partial") return () => soundness.status !== "sound";
    if (!soundness.unproven || results.getBindings()?.length !== soundness.rows) return undefined;
    const positions = new Set(soundness.unproven);
    return (position) => positions.has(position);
  }

  function element(tag, properties, ...children) {
    const node = Object.assign(document.createElement(tag), properties);
    node.append(...children.filter(Boolean));
    return node;
  }

  const number = (value) => Number(value).toLocaleString("en");
  const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}${/[.?]$/.test(text) ? "" : "."}`;
  const why = ({ reason, detail }) => [REASONS[reason], reason !== "uncovered" && detail && sentence(detail)];

  function box(kind, verdict, title, ...sentences) {
    const node = element("p", { className: "sparql-verdict-box" }, element("strong", {}, title), " ", sentences.filter(Boolean).join(" "));
    Object.assign(node.dataset, { kind, status: verdict.status });
    return node;
  }

  /** A part of that list would be a false claim, so a long one is left to the console. */
  function onlyWhere({ missing_only_where: places }) {
    if (!places || places.length > MAX_PLACES) return undefined;
    const tail = (term) => (term["xml:lang"] ? `@${term["xml:lang"]}` : term.datatype ? `^^<${term.datatype}>` : "");
    const spelt = (term) => (term.type === "uri" ? `<${term.value}>` : JSON.stringify(term.value) + tail(term));
    const clause = (place) => Object.entries(place).map(([name, term]) => `?${name} is ${spelt(term)}`).join(" and ");
    return `Rows can be missing only where ${places.map(clause).join(", or where ")}.`;
  }

  function completenessWords({ completeness: verdict }, results) {
    const truth = results.getBoolean();
    if (verdict.status === "complete") return ["Complete", truth === false ? "No data that is missing could make it true." : "No row is missing."];
    if (verdict.reason === "truncated") {
      return ["Not proved complete", "The endpoint may have sent only part of its answer.", verdict.detail && sentence(verdict.detail)];
    }
    const isEmpty = truth === false || results.getBindings()?.length === 0;
    const doubt = isEmpty ? "Nothing was found, which does not show that there is nothing." : onlyWhere(verdict);
    return ["Not proved complete", doubt ?? "Rows may be missing.", ...why(verdict)];
  }

  function soundnessWords({ soundness: verdict }, results, canMark) {
    if (verdict.status === "sound") return ["Sound", "Data that is missing could not overturn any row."];
    if (verdict.status !== "partial") return ["Not proved sound", "Data that is missing could overturn any row.", ...why(verdict)];
    const title = `${number(verdict.sound)} of ${number(verdict.rows)} ${Number(verdict.rows) === 1 ? "row" : "rows"} proved sound`;
    const which = canMark ? "The table marks them with a question mark." : "The console shows which they are.";
    return [title, "Data that is missing could overturn the others.", which];
  }

  function remarks(report, results) {
    const names = (report.ignored_columns ?? []).map((name) => `?${name}`).join(", ");
    return [
      results.hasError() && "The answer was withheld, because the endpoint's URL requires a proof.",
      report.sliced && "LIMIT or OFFSET may have cut rows off. The verdicts are about the query as it is written.",
      names && `The verdicts say nothing of the labels in ${names}.`,
      ...Object.entries(report.bounds ?? {}).map(([name, bound]) => `The real value of ?${name} is ${bound.replace("-", " ")} the one shown.`),
      ...(report.notes ?? []).map(({ detail }) => sentence(detail)),
      report.as_of && `The proof is as of ${report.as_of.slice(0, 10)}.`,
    ].filter(Boolean);
  }

  function consoleLink(request) {
    const base = request && /^(https?:.*\/)sparql\/?$/.exec(place(request.endpoint))?.[1];
    if (!base) return undefined;
    const href = `${base}#/?${new URLSearchParams([["query", request.query], ...request.parameters])}`;
    return element("a", { href, target: "_blank", rel: "noopener noreferrer" }, "See why in the console");
  }

  /** The verdicts above one tab's results, and the marks in its table. */
  class Pane {
    #yasr;
    #node = element("div", { className: "sparql-verdict", role: "status" });
    #isUnproved;

    constructor(yasr) {
      this.#yasr = yasr;
      yasr.resultsEl.before(this.#node);
      yasr.on("drawn", () => this.#show());
      // Sorting, paging and filtering put other rows into the table.
      new MutationObserver(() => this.#mark()).observe(yasr.resultsEl, { childList: true, subtree: true });
    }

    clear() {
      this.#node.replaceChildren();
      this.#isUnproved = undefined;
    }

    #show() {
      this.clear();
      const { results } = this.#yasr;
      const report = reportOf(results);
      if (report) {
        const isUnproved = (this.#isUnproved = unprovedRows(report, results));
        const link = consoleLink(requests.get(results.res ?? results.error));
        this.#node.append(
          box("completeness", report.completeness, ...completenessWords(report, results)),
          // A No that is not proved has no row, and to call that sound would only mislead.
          results.getBoolean() === false && report.completeness.status !== "complete" ? "" : box("soundness", report.soundness, ...soundnessWords(report, results, isUnproved)),
          element("p", {}, ...remarks(report, results).map((remark) => `${remark} `), link),
        );
        this.#mark();
      } else if (!results.hasError()) {
        // The statements may have changed since the browser stored an answer.
        const text = results.res ? "The endpoint gave no verdict on this answer." : "A saved answer has no verdict. Run the query again.";
        this.#node.append(element("p", {}, text));
      }
    }

    #mark() {
      const table = this.#yasr.plugins.table?.dataTable;
      if (!table || !this.#isUnproved) return;
      for (const row of this.#yasr.resultsEl.querySelectorAll("tbody > tr:not(.sparql-verdict-unproved)")) {
        // The table keeps each row's place in the answer, even where it does not show it.
        const position = table.row(row).index();
        if (position === undefined || !this.#isUnproved(position)) continue;
        row.classList.add("sparql-verdict-unproved");
        row.title = UNPROVED;
      }
    }
  }

  function before(prototype, name, action) {
    const original = prototype[name];
    prototype[name] = function (...args) {
      action(this, ...args);
      return original.apply(this, args);
    };
  }

  /** YASGUI's own plugins are views to choose between, and this one has to stand beside whichever is chosen. */
  function install({ Tab, Yasr }) {
    before(Tab.prototype, "emit", ({ yasqe }) => yasqe && !editors.has(yasqe) && watchEditor(yasqe));
    before(Yasr.prototype, "setResponse", (_, response) => takeInstruction(response));
    before(Yasr.prototype, "draw", (yasr) => {
      if (!panes.has(yasr)) panes.set(yasr, new Pane(yasr));
      panes.get(yasr).clear();
    });
  }

  // Unlike a style element, this needs no change to the page's content security policy.
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(STYLE);
  document.adoptedStyleSheets = [...document.adoptedStyleSheets, sheet];

  window.sparqlVerdict = { install };
  if (window.Yasgui) install(window.Yasgui);
  else window.addEventListener("DOMContentLoaded", () => window.Yasgui && install(window.Yasgui));
})();
