// A modal form.

import { button, fill, h, icon, newId, sentence } from "./dom.js";

/**
 * Resolves to what `submit` gave, or to false if the dialog was closed before. While `submit` fails or gives false, the
 * dialog stays open with what was typed. With `atOnce` it is first called as the dialog opens. If it is cancelled while
 * `submit` is under way, what that gives is marked `cancelled`.
 */
export function formDialog({ title, content, action, kind = "primary", submit, atOnce = false, focus }) {
  const id = newId();
  const problem = h("div", { role: "alert" });
  const confirm = h(`button.${kind}`, action);
  const cancel = button("Cancel", () => dialog.close());
  let outcome = Promise.resolve(false);

  async function attempt() {
    confirm.ariaDisabled = "true";
    fill(problem);
    try {
      const result = await submit();
      if (result && !dialog.open) return { ...result, cancelled: true };
      if (result) dialog.close();
      return result;
    } catch (error) {
      fill(problem, h("p.notice.wrong", icon("error"), h("span", sentence(error.message))));
      return false;
    } finally {
      confirm.ariaDisabled = null;
    }
  }

  function onsubmit(event) {
    event.preventDefault();
    if (!confirm.ariaDisabled) outcome = attempt();
  }

  const form = h("form", { onsubmit }, h("h2", { id }, title), content, problem, h("footer", cancel, confirm));
  const dialog = h("dialog", { "aria-labelledby": id }, form);
  document.body.appendChild(dialog).showModal();
  focus?.focus();
  if (atOnce) outcome = attempt();
  return new Promise((resolve) =>
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(outcome);
    }),
  );
}
