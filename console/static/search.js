// A box for an IRI that suggests entities by their labels: an ARIA combobox.

import { Failure, ask } from "./api.js";
import { fill, h, newId, sentence } from "./dom.js";
import { Names } from "./terms.js";

const PAUSE = 250;

/**
 * `chosen` is given the IRI. `local` are IRIs that are suggested by their spelling, without asking the endpoint.
 * With `properties`, nothing else is suggested.
 */
export function searchBox({ chosen, properties, local = () => [], ...attributes }) {
  const names = new Names();
  const list = h("ul", { id: newId(), role: "listbox", "aria-label": "Suggestions" });
  const status = h("p", { role: "status" });
  // A press in the list must not take the focus, which would close it.
  const popup = h("div.popup", { hidden: true, onmousedown: (event) => event.preventDefault() }, list, status);
  const input = h("input", {
    role: "combobox",
    "aria-autocomplete": "list",
    "aria-controls": list.id,
    "aria-expanded": "false",
    autocomplete: "off",
    autocapitalize: "off",
    spellcheck: "false",
    ...attributes,
    oninput: suggest,
    onblur: close,
    onkeydown,
  });
  let options = [];
  let active = -1;
  let timer, running;

  function show(found, message) {
    options = found;
    fill(list, options.map((option) => h(
      "li",
      { id: newId(), role: "option", onclick: () => choose(option) },
      option.label && h("bdi.label", option.label),
      option.description && h("bdi.muted", option.description),
      h("bdi.name", names.short(option.iri)),
    )));
    fill(status, message);
    popup.hidden = !options.length && !message;
    input.ariaExpanded = String(options.length > 0);
    activate(-1);
  }

  function activate(place) {
    active = place;
    [...list.children].forEach((item, own) => (item.ariaSelected = String(own === place)));
    list.children[place]?.scrollIntoView({ block: "nearest" });
    if (place < 0) input.removeAttribute("aria-activedescendant");
    else input.setAttribute("aria-activedescendant", list.children[place].id);
  }

  function close() {
    clearTimeout(timer);
    running?.abort();
    show([]);
  }

  function choose({ iri }) {
    close();
    input.value = names.prefixed(iri) ?? (names.expand(iri) === iri ? iri : `<${iri}>`);
    chosen?.(iri);
  }

  function suggest() {
    close();
    const text = input.value.trim();
    if (!text) return;
    const typed = names.expand(text);
    const spelled = local().filter((iri) => names.short(iri).toLowerCase().includes(text.toLowerCase()));
    const atHand = [...new Set([typed, ...spelled.slice(0, 5)])].filter(Boolean).map((iri) => ({ iri }));
    if (typed) return show(atHand);
    show(atHand, "Searching…");
    const { signal } = (running = new AbortController());
    timer = setTimeout(async () => {
      try {
        const found = await ask("search", { text, properties }, signal);
        const all = [...atHand.filter(({ iri }) => !found.some((other) => other.iri === iri)), ...found];
        show(all, !all.length && "No label matches. You can also enter an IRI.");
      } catch (error) {
        if (!signal.aborted) show(atHand, `${sentence(error.message)} You can still enter an IRI.`);
      }
    }, PAUSE);
  }

  function onkeydown(event) {
    if (event.isComposing) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      if (popup.hidden) suggest();
      else if (options.length) activate(event.key === "ArrowDown" ? (active + 1) % options.length : (active < 1 ? options.length : active) - 1);
    } else if (event.key === "Escape" && !popup.hidden) {
      close();
    } else if (event.key === "Enter" && options.length && (chosen || active >= 0 || !names.expand(input.value))) {
      choose(options[Math.max(active, 0)]);
    } else {
      // Enter on an IRI that is typed out submits the form.
      if (event.key === "Enter" && !chosen) close();
      return;
    }
    event.preventDefault();
  }

  /** The IRI that is typed, or that has the typed text as its label. Nothing for an empty box. */
  async function resolve(what) {
    const text = input.value.trim();
    if (!text || names.expand(text)) return names.expand(text);
    const found = await ask("search", { text, properties });
    const exact = found.filter(({ label }) => label.toLowerCase() === text.toLowerCase());
    const matches = exact.length ? exact : found;
    if (matches.length === 1) return matches[0].iri;
    throw new Failure(matches.length ? `Several things have a label like “${text}”. Choose the ${what} from the list under its box.` : `No ${what} has the label “${text}”. You can also enter an IRI.`);
  }

  return { input, resolve, element: h("div.combobox", input, popup) };
}
