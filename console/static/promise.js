// What statements would promise, shown before they are stored.

import { count, folded, h, number } from "./dom.js";
import { notice } from "./states.js";

const WARNINGS = {
  total: "This says that a whole graph lacks nothing, about anything. Every query on it will be called complete, even one about things that it never mentions.",
  refuted: "The data is known to lack triples that this promises, or the statement is suspended. Stating it would call the damaged data complete. Mend the data first, unless the source itself is wrong.",
  wide: "This is a wide promise. If one matching fact is missing from the data, answers will be called complete that are not.",
};

/** A wide promise comes with a checkbox, without which its form is not sent. */
export function promiseView({ ids, breadth, statements }, names) {
  const item = ({ text, meaning, causes, missing, ...size }) => h(
    "li.item",
    h("div", h("p.meaning", meaning), names.code(text), h("p.covers", covers(size)), causes.map((cause) => notice(names.prose(cause))),
      missing.map((triple) => h("p", h("small", "missing "), names.code(triple)))),
  );
  const others = ids.length - statements.length;
  const words = {
    total: "I know that every fact there is about anything in this graph is in the data.",
    refuted: "I have seen what is missing, and I know that it is not true in reality.",
  }[breadth] ?? "I know that the data lacks none of these facts.";
  return [
    h("div.promise", folded(h("ul.items"), statements, 4, item), others > 0 && h("p.footnote", `And ${count(others, "more statement")}.`)),
    breadth === "narrow" ? h("p.muted", "Verdicts will rely on this. You can undo it.") : [
      breadth === "wide" ? notice(WARNINGS.wide) : h("div.grave", notice(WARNINGS[breadth])),
      h("label.check", h("input", { type: "checkbox", required: true }), words),
    ],
  ];
}

function covers({ triples, more }) {
  if (triples === null) return "The triples that it covers could not be counted.";
  if (more) return `It covers more than ${number(triples)} triples, and says that there are no others.`;
  return triples ? `It covers ${count(triples, "triple")}, and says that there are no others.` : "It covers no triple, so it says that there is none in reality.";
}
