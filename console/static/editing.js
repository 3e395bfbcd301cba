// A statement's details and its state, in one form. The functions resolve as those of changes.js do.

import { haveToken } from "./access.js";
import { act, detailFields, patch } from "./changes.js";
import { formDialog } from "./dialog.js";
import { field, h } from "./dom.js";

const STANDING = {
  stale: "Its triples have changed, and it still proves. Suspend it if the data has lost some, or accept the data as it is now.",
  check: "It proves nothing, because its triples have changed. Put them back and it is in force again, or accept the data as it is now.",
  person: "It proves nothing until a person restores it.",
  expired: "It proves nothing. Give it a later expiry, or none, if it still holds.",
};

/** Whether it proves, and what to do about it. Nothing for one that is as it should be. */
export function standing({ state, suspended_by }) {
  return STANDING[suspended_by ?? state];
}

export async function edit(record, names) {
  if (!(await haveToken())) return false;
  const { inputs, element } = detailFields(record);
  const before = Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value]));
  const isHeld = record.suspended_by === "person";
  const acts = Object.entries({
    "": "Leave as it is",
    suspend: !isHeld && "Suspend: it proves nothing until a person restores it",
    restore: isHeld && "Restore: lift the suspension",
    accept: (record.stale || record.suspended || !record.digest) && "Accept: the data as it is now lacks nothing",
  }).filter(([, label]) => label);
  const sure = h("input", { type: "checkbox" });
  const vouching = h("label.check", { hidden: true }, sure, "I know that the data lacks none of these facts. This cannot be undone.");
  const onchange = () => (vouching.hidden = !(sure.required = state.value === "accept"));
  const state = h("select", { onchange }, acts.map(([value, label]) => h("option", { value }, label)));
  const reason = h("input");
  return formDialog({
    title: "Edit this statement",
    content: [h("p.quoted", names.code(record.text)), element, h("div.pair", field("State", state, standing(record)), field("Reason", reason, "Optional, for the history.")), vouching],
    action: "Save",
    async submit() {
      // A form shows an expiry as its day, so only what was touched is sent.
      const touched = Object.keys(inputs).filter((name) => inputs[name].value !== before[name]);
      const values = (read) => Object.fromEntries(touched.map((name) => [name, read(name) || null]));
      const event = state.value;
      if (touched.length) await patch(record.id, values((name) => inputs[name].value), reason.value);
      if (event) await act(record.id, event, reason.value);
      async function undo() {
        if (touched.length) await patch(record.id, values((name) => record[name]), "Undone");
        if (event) await act(record.id, event === "suspend" ? "restore" : "suspend", "Undone");
      }
      const message = { "": "Statement saved.", suspend: "Statement suspended.", restore: "Statement restored.", accept: "Statement accepted." }[event];
      return { message, undo: event !== "accept" && undo };
    },
  });
}
