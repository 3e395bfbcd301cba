// For a class and a property: how many of the class's members are complete.

import { ask } from "./api.js";
import { card, count, field, folded, h, number } from "./dom.js";
import { labelled } from "./labels.js";
import { searchBox } from "./search.js";
import { Region, empty, notice } from "./states.js";

/** `stated()` gives the properties that have statements. */
export function shareCard(stated, names, signal) {
  const region = new Region(signal);
  const classBox = searchBox({ required: true, placeholder: "Label or IRI" });
  const propertyBox = searchBox({ required: true, placeholder: "Label or IRI", properties: true, local: stated });
  let refresh = () => {};

  function onsubmit(event) {
    event.preventDefault();
    let asked;
    const work = async (running) => {
      asked ??= { class: await classBox.resolve("class"), property: await propertyBox.resolve("property") };
      return shareView(await ask("share", asked, running), names, running);
    };
    refresh = () => region.load("Asking the reasoner…", work, { cancellable: true });
    refresh();
  }

  const form = h("form.padded", { onsubmit }, field("Class", classBox.element), field("Property", propertyBox.element), h("button.plain", "Measure"));
  return { element: card("How complete is a class?", null, form, region.element), refresh: () => refresh() };
}

function shareView({ members, complete, open, graph, cut, doubt }, names, signal) {
  if (!members) return cut ? notice(`The members could not be listed: ${cut}.`) : empty("The class has no members");
  // Rounding must not show all as complete while one is not.
  const percent = Math.floor((1000 * complete) / members) / 10;
  const view = h(
    "div.share",
    { role: "status" },
    h("p", h("strong", `${percent}%`), ` ${number(complete)} of ${count(members, "member")} proved complete`, graph && [" in the graph ", names.iri(graph)]),
    h("meter", { value: complete, max: members, "aria-label": "Members proved complete" }),
    cut && notice(`The class may have more members than these: ${cut}.`),
    doubt && notice(`More may be complete: ${doubt}.`),
    open.length > 0 && [
      h("h3", open.length < members - complete ? "Some that are unknown" : "Unknown"),
      folded(h("ul"), open, 5, (iri) => h("li", names.iri(iri))),
    ],
  );
  return labelled(view, signal);
}
