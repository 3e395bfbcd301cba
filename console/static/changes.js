// Adding and removing statements. Nothing is stored before its promise has been shown, and each change can be undone.
// A function resolves to the `{message, warnings, undo}` of its change, or to false if there was none.

import { askForToken, haveToken } from "./access.js";
import { ask, change } from "./api.js";
import { formDialog } from "./dialog.js";
import { button, count, field, fill, h, sentence } from "./dom.js";
import { promiseView } from "./promise.js";
import { session } from "./session.js";
import { refreshStanding } from "./standing.js";
import { toast } from "./states.js";
import { Names } from "./terms.js";

/** A token that has been replaced is asked for again, and the change is not lost. */
async function send(path, options) {
  try {
    return await change(path, options);
  } catch (error) {
    if (!error.needsToken || !(await askForToken())) throw error;
    return change(path, options);
  }
}

/** The history credits the person at the console, who need not be the statement's author. */
function signed(path, reason) {
  return `statements/${path}?${new URLSearchParams({ author: session.author, reason })}`;
}

function drop(id, reason) {
  return send(signed(id, reason), { method: "DELETE" });
}

export function patch(id, details, reason) {
  return send(signed(id, reason), { method: "PATCH", body: details });
}

export function act(id, event, reason) {
  return send(signed(`${id}/${event}`, reason), { method: "POST" });
}

function post(body) {
  return send(`statements?${new URLSearchParams({ by: session.author })}`, { body });
}

/** Undoing gives a statement that was there before its old details back. */
async function store(text, ids, details) {
  const before = await send("console/records", { body: { ids } });
  const { added, warnings } = await post({ text, ...details, time: new Date().toISOString() });
  const fresh = new Set(ids.filter((id) => !before.some((record) => record.id === id)));
  return {
    message: added > 1 ? `${count(added, "statement")} added.` : added ? "Statement added." : "Statement renewed.",
    warnings,
    async undo() {
      for (const id of fresh) {
        await drop(id, "Undone");
        fresh.delete(id);
      }
      for (const record of before.filter(({ read_only }) => !read_only)) {
        await patch(record.id, Object.fromEntries([...Object.keys(details), "time"].map((name) => [name, record[name] ?? null])), "Undone");
      }
    },
  };
}

export function detailFields({ author, source, expires, note }, authorHint) {
  const tomorrow = new Date(Date.now() + 86400000).toISOString().slice(0, 10);
  const day = expires?.slice(0, 10);
  const inputs = {
    author: h("input", { value: author, maxlength: 500, autocomplete: "name" }),
    source: h("input", { value: source, placeholder: "A URL or a citation" }),
    expires: h("input", { type: "date", value: day, min: day < tomorrow ? day : tomorrow, max: "9999-12-31" }),
    note: h("input", { value: note }),
  };
  const element = h(
    "div.stack",
    h("div.pair", field("Author", inputs.author, authorHint), field("Expires", inputs.expires, "At 00:00 UTC. Empty for never.")),
    h("div.pair", field("Source", inputs.source), field("Note", inputs.note)),
  );
  return { inputs, element };
}

/** `subject` is the statements' text, or `{content, text()}` for a form in which they are still to be made. */
export async function add(subject, { title = "State complete", names = new Names() } = {}) {
  if (!(await haveToken())) return false;
  const { content, text } = subject.content ? subject : { text: () => subject };
  const { inputs, element: details } = detailFields({ author: session.author }, "A wide promise needs one.");
  const promise = h("div.stack", { "aria-live": "polite" });
  const action = h("span");
  let shown;

  function show(preview) {
    shown = preview;
    const isWide = Boolean(preview) && preview.breadth !== "narrow";
    fill(promise, preview && promiseView(preview, names)).hidden = details.hidden = !preview;
    fill(action, !preview ? "Preview" : preview.ids.length > 1 ? `Add ${count(preview.ids.length, "statement")}` : "Add statement");
    inputs.author.required = isWide;
    if (isWide) inputs.author.pattern = ".*\\S.*";
    else inputs.author.removeAttribute("pattern");
  }

  async function submit() {
    const written = text();
    if (shown?.text === written) {
      const values = Object.fromEntries(Object.entries(inputs).map(([name, input]) => [name, input.value]));
      session.author ||= inputs.author.value.trim();
      return store(written, shown.ids, values);
    }
    show(null);
    fill(promise, h("p.muted", "Counting what it covers…")).hidden = false;
    let preview = null;
    try {
      preview = { ...(await ask("preview", { text: written })), text: written };
    } finally {
      show(preview);
    }
    return false;
  }

  show(null);
  content?.addEventListener("input", () => shown && show(null));
  return formDialog({ title, content: [content, promise, details], action, submit, atOnce: !content });
}

export async function remove(record, names) {
  if (!(await haveToken())) return false;
  const reason = h("input");
  return formDialog({
    title: "Remove this statement?",
    content: [h("p.quoted", names.code(record.text)), field("Reason", reason, "Optional. The history keeps it with the statement.")],
    action: "Remove statement",
    kind: "danger",
    focus: reason,
    async submit() {
      await drop(record.id, reason.value);
      const { about, ...whole } = record;
      return { message: "Statement removed.", undo: () => post([whole]) };
    },
  });
}

function announce({ message, warnings = [], undo, cancelled }, changed) {
  const takeBack = async () => {
    toast("Undoing…", "proved", []);
    try {
      await undo();
      toast();
      toast(cancelled ? "Cancelled. The change had been saved, and was undone." : "Undone.");
    } catch (error) {
      toast(`It was not undone. ${sentence(error.message)}`, "error", [button("Try again", takeBack, "quiet")]);
    }
    changed();
  };
  // A request that is on its way cannot be called back.
  if (cancelled && undo) return takeBack();
  const late = cancelled ? ["It was too late to cancel."] : [];
  toast([...late, message, ...warnings].join(" "), warnings.length ? "error" : "proved", [undo && button("Undo", takeBack, "quiet")]);
  changed();
}

/** A button for a change, or nothing where the proxy is read-only. `changed` is called after it, and after undoing it. */
export function changeButton(label, work, changed, kind = "plain", attributes = {}) {
  if (session.readOnly) return null;
  let isBusy = false;
  return button(label, async () => {
    if (isBusy) return;
    isBusy = true;
    const done = await work().finally(() => (isBusy = false));
    if (done) announce(done, () => (refreshStanding(), changed()));
  }, kind, attributes);
}

export function readOnlyNote() {
  return session.readOnly && h("p.footnote", session.readOnly);
}
