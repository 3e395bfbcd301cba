// A statement with its provenance.

import { ask } from "./api.js";
import { changeButton, remove } from "./changes.js";
import { count, h, mark, newId, number, time } from "./dom.js";
import { edit, standing } from "./editing.js";
import { meaningOf } from "./labels.js";
import { session } from "./session.js";
import { outsideLink } from "./terms.js";

const STATES = { expired: "Expired", stale: "Stale", suspended: "Suspended" };

/** A record with no `state` is a bare statement, whose provenance could not be read. */
export function statementItem(record, names, changed) {
  const id = newId();
  const change = (label, work) => changeButton(label, () => work(record, names), changed, "quiet", { "aria-describedby": id });
  const advice = standing(record);
  return h(
    "li.item",
    h("div", meaningOf(record.text), names.code(record.text, { id }), record.state && provenance(record), advice && h("p.muted", advice)),
    record.state && !record.read_only && !session.readOnly && h("div.actions", change("Edit…", edit), change("Remove", remove)),
  );
}

/** A digest does not say which triples differ, but their number tells a loss from a gain. */
function difference({ text, triples }) {
  const words = h("span");
  if (triples === undefined) return words;
  words.textContent = `: it covered ${count(triples, "triple")}`;
  ask("preview", { text }).then(({ statements: [{ triples: now, more }] }) => {
    if (now !== null && !more) words.append(now === triples ? ", and as many now, but not the same" : `, and covers ${number(now)} now`);
  }, () => {});
  return words;
}

function provenance(record) {
  const { state, author, source, note, rule, expires, stale, read_only, digest } = record;
  const facts = [
    STATES[state] && mark("error", STATES[state]),
    !read_only && !digest && !rule && h("span", { title: "It has no digest, so no check can notice a loss under it." }, mark("open", "Not watched")),
    read_only && "From a statement file",
    author && ["By ", h("bdi", author)],
    record.time ? ["Stated ", time(record.time)] : !read_only && ["Added ", time(record.added)],
    source && ["Source: ", outsideLink(source)],
    expires && [Date.parse(expires) < Date.now() ? "Expired " : "Expires ", time(expires)],
    stale && ["Its data has differed since ", time(stale), difference(record)],
    rule && ["Derived by ", h("bdi", rule)],
    note && ["Note: ", h("bdi", note)],
  ];
  return h("ul.facts", facts.filter(Boolean).map((fact) => h("li", fact)));
}

export function unreadNote() {
  const isLocked = session.about.protected && !session.token;
  return h("p.footnote", isLocked ? "Enter the token to see who made the statements, and when." : "The statements' details cannot be read at the moment.");
}
