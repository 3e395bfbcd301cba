// Loading, empty and error states, and the passing message at the foot of the window.

import { askForToken } from "./access.js";
import { Failure } from "./api.js";
import { button, fill, h, icon, sentence } from "./dom.js";

export function empty(title, ...text) {
  return h("div.state", h("strong", title), text.length > 0 && h("p", text));
}

export function notice(...text) {
  return h("p.notice", icon("error"), h("span", text));
}

function loading(text, stop) {
  return h("div.state.loading", { role: "status" }, h("span.spinner"), text, stop && button("Cancel", stop, "quiet"));
}

export function failure(error, retry) {
  if (!(error instanceof Failure)) console.error(error);
  if (error.needsToken) {
    const enter = async () => (await askForToken()) && retry();
    const why = "The operator keeps this for those who may change the statements.";
    return h("div.state", icon("locked"), h("strong", "This needs the token"), h("p", why), button("Enter the token", enter, "primary"));
  }
  return h(
    "div.state.failure",
    { role: "alert" },
    h("strong", icon("error"), sentence(error.message)),
    error.said && h("details", { open: !error.locate }, h("summary", "What the endpoint said"), h("pre", { tabindex: 0 }, error.said)),
    error.locate ? button("Go to the place", error.locate) : button("Try again", retry),
  );
}

/** A part of a page that is filled by requests. A new load cancels the one before, as does leaving the page. */
export class Region {
  element = h("div.region", { tabindex: -1 });
  #running = null;
  #ended;

  constructor(signal) {
    this.#ended = signal;
    signal.addEventListener("abort", () => this.#running?.abort());
  }

  show(...content) {
    this.#running?.abort();
    this.#put(content);
  }

  /** With `keep`, what is there stays, dimmed, until its successor is ready. `retry` is for "Try again". */
  async load(text, work, { keep = false, cancellable = false, retry } = {}) {
    if (this.#ended.aborted) return;
    const again = retry ?? (() => this.load(text, work, { cancellable }));
    const stop = () => this.show(h("div.state", h("strong", "Cancelled"), button("Try again", again)));
    this.#running?.abort();
    const { signal } = (this.#running = new AbortController());
    if (!keep) this.#put(loading(text, cancellable && stop));
    this.element.setAttribute("aria-busy", "true");
    this.element.classList.toggle("outdated", keep);
    let content;
    try {
      content = await work(signal);
    } catch (error) {
      if (!signal.aborted) content = failure(error, again);
    }
    if (!signal.aborted) this.#put(content);
  }

  #put(content) {
    const hadFocus = this.element.contains(document.activeElement);
    fill(this.element, content).removeAttribute("aria-busy");
    this.element.classList.remove("outdated");
    if (hadFocus) this.element.focus({ preventScroll: true });
  }
}

const toasts = document.getElementById("toast");
const [passing, lasting] = [h("div"), h("div")];
let toastTimer;
fill(toasts, passing, lasting);
// The page leaves this much room at its foot, so that no message lies over a button.
new ResizeObserver(() => document.body.style.setProperty("--toast", `${toasts.offsetHeight}px`)).observe(toasts);

/** One with `actions`, a list of buttons, stays until the next of its kind or until it is dismissed. No text clears both. */
export function toast(text, kind = "proved", actions = null) {
  const message = text && h("p", icon(kind), text, actions && [actions, button("Dismiss", () => fill(lasting), "quiet")]);
  clearTimeout(toastTimer);
  fill(passing, !actions && message);
  if (actions || !text) fill(lasting, message);
  toastTimer = setTimeout(() => fill(passing), kind === "error" ? 12000 : 4000);
}
