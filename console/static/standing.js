// The state of the data, above every page: whether the endpoint can be relied on now, and if not, where.

import { read } from "./api.js";
import { button, count, download, fill, folded, h, icon, mark, number, time } from "./dom.js";
import { address } from "./links.js";
import { session } from "./session.js";
import { notice, toast } from "./states.js";
import { Names } from "./terms.js";

const EVERY = 5000;
const KINDS = { missing: "missing", outdated: "outdated", extra: "only in the endpoint", doubtful: "not comparable" };
const [summary, body] = [h("summary"), h("div.stack")];
const element = h("details.card.standing", { hidden: true, "aria-label": "The state of the data" }, summary, body);
let timer, latest;
let shown = "";

function differences(figures = {}) {
  return Object.entries(KINDS).filter(([kind]) => figures[kind]).map(([kind, words]) => `${number(figures[kind])} ${words}`).join(", ");
}

function span(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return count(Math.round((10 * seconds) / size) / 10, unit);
}

/** The worst that is true comes first. */
function headline({ totals, places, fences, suspended, stale, sources, statements, check_every, checked, is_overdue, is_source_unread }) {
  if (totals?.missing || totals?.outdated) return ["error", `The endpoint differs from its source. Triples: ${differences(totals)}.`];
  if (suspended) return ["error", `${count(suspended, "statement is", "statements are")} suspended, and nothing is proved from ${suspended > 1 ? "them" : "it"}.`];
  if (stale) return ["error", `The triples under ${count(stale, "statement")} have changed, and it is still used in proofs.`];
  if (is_source_unread) return ["error", "The source cannot be read, so the endpoint may be behind it."];
  if (is_overdue) return ["error", "The checks are overdue, so a loss could have gone unseen."];
  if (fences.length || places.some((place) => place.is_unsettled)) return ["open", "Part of the data is changing, and nothing is claimed of that part."];
  if (!statements) return ["undecided", "Nothing is stated complete yet."];
  if (!check_every) return ["open", "No loss is known, but nothing checks for one."];
  if (!checked) return ["open", "No check has gone through yet."];
  if (!sources.length) return ["proved", "The last check found no change under the statements that it watches."];
  return differences(totals) ? ["open", `The endpoint lacks nothing that could be compared. Triples: ${differences(totals)}.`] : ["proved", "The endpoint had all of its source at the last check."];
}

function plot(minutes) {
  const bar = ({ start, proved, queries }) => {
    const title = `${new Date(start * 1000).toISOString().slice(11, 16)} UTC: ${number(proved)} of ${number(queries)}`;
    const part = h("span");
    part.style.height = `${queries && (100 * proved) / queries}%`;
    return h(queries ? "span.asked" : "span", { title }, part);
  };
  return h("figure.plot", h("div", { role: "img", "aria-label": "The share of proved queries in each minute of the last hour" }, minutes.map(bar)),
    h("figcaption.muted", h("span", "An hour ago"), h("span", "Now")));
}

function share(minutes) {
  const [proved, queries] = ["proved", "queries"].map((name) => minutes.reduce((sum, minute) => sum + minute[name], 0));
  // Rounding must not show all as proved while one is not.
  return queries ? [`${Math.floor((100 * proved) / queries)}% of the ${count(queries, "query", "queries")} in the last hour had both verdicts proved.`, plot(minutes)] : "There was none in the last hour.";
}

function fenceItem({ kind, seconds, is_abandoned, predicates, graphs }, names) {
  const listed = (iris) => iris.map((iri, place) => [place > 0 && ", ", names.iri(iri, false)]);
  return h("p", kind === "load" ? "A load" : "An update", " has fenced ", predicates ? listed(predicates) : "every property", graphs.length > 0 && [" in ", listed(graphs)], ` for ${span(seconds)}.`,
    is_abandoned && [" Its owner is gone. ", h("code", "statements fence --lift"), " compares the data and takes it down."]);
}

function placeItem(place, names) {
  const { graph, predicate, triples, is_unsettled } = place;
  const total = Object.keys(KINDS).reduce((sum, kind) => sum + place[kind], 0);
  return h("li.item", h("details",
    h("summary", names.iri(predicate, false), graph && [" in ", names.iri(graph, false)], `: ${[differences(place), is_unsettled && "changed, and not yet compared"].filter(Boolean).join(", ")}`),
    triples.map(({ kind, triple }) => h("p", h("small", `${KINDS[kind]} `), names.code(triple))),
    total > triples.length && h("p.muted", `And ${number(total - triples.length)} more.`)));
}

async function mend() {
  try {
    download("mend.ru", (await read("console/mending")).update, "application/sparql-update");
  } catch (error) {
    toast(error.message, "error");
  }
}

function differencesView({ places, damaged_places, totals }, names) {
  return [
    folded(h("ul.items"), places, 6, (place) => placeItem(place, names)),
    damaged_places > places.length && notice(`These are the worst ${places.length} of ${number(damaged_places)}.`),
    Boolean(totals.missing || totals.outdated) && h("div.actions", button("Download the update that mends them", mend), h("span.muted", "It inserts the missing triples and deletes the outdated ones.")),
  ];
}

function draw(state) {
  const { sources, checked, check_every, fences, places, minutes, suspended } = state;
  const names = new Names();
  const [kind, words] = headline(state);
  const source = ({ name, read: at }) => h("p", name ? h("bdi.name", name) : "Its name needs the token", at && [", read ", time(at, true)]);
  const row = (title, ...content) => [h("dt", title), h("dd", content)];
  element.dataset.status = kind;
  fill(summary, mark(kind, words));
  // What the reader has unfolded stays so for as long as it is true.
  const unchanged = shown === (shown = JSON.stringify([places, state.totals])) && body.querySelector(".differences");
  fill(body, h("dl",
    row("Source", sources.length ? sources.map(source) : ["There is no record of one. ", h("code", "statements reconcile"), " compares the endpoint with its dump."]),
    row("Last check", checked ? time(checked, true) : "None", check_every ? `. One is due every ${span(check_every)}.` : [". The proxy runs without ", h("code", "--verify-every"), "."]),
    row("Fences", fences.length ? fences.map((fence) => fenceItem(fence, names)) : "None"),
    suspended > 0 && row("Suspended", h("a", { href: address("statements", { state: "suspended" }) }, count(suspended, "statement"))),
    sources.length > 0 && row("Differences", unchanged || h("div.differences", places.length ? differencesView(state, names) : "None")),
    row("Queries", share(minutes))));
}

/** It looks again every few seconds. Pages call it after a change, so that both agree. */
export async function refreshStanding() {
  clearTimeout(timer);
  const own = (latest = {});
  let state, fault;
  try {
    if (!document.hidden || element.hidden) state = await read("console/standing", { token: session.token });
  } catch (error) {
    fault = error;
  }
  if (own !== latest) return;
  if (state) draw(state);
  if (fault) {
    element.dataset.status = "undecided";
    fill(summary, h("span.mark.undecided", icon(fault.needsToken ? "locked" : "undecided"), fault.needsToken ? "The state of the data needs the token." : "The state of the data is not known at the moment."));
    fill(body, h("p.muted", fault.needsToken ? "Enter it at the top of the page." : fault.message));
  }
  if (element.hidden) element.open = element.open && state?.sources.length > 0;
  element.hidden = false;
  timer = setTimeout(refreshStanding, EVERY);
}

/** With `unfolded`, it starts with its details if there is a source to show. */
export function showStanding(place, unfolded) {
  element.open = unfolded;
  fill(place, element);
  session.addEventListener("token", refreshStanding);
  document.addEventListener("visibilitychange", refreshStanding);
}
