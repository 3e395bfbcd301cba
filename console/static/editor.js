// A text area over a coloured copy of its text. Typing, undo and screen readers stay the browser's own.

import { Completion } from "./completion.js";
import { fill, h } from "./dom.js";
import { missingPrefixes, tokens } from "./tokens.js";

const LONGEST_COLOURED = 20000;

export class Editor {
  #copy = h("pre", { "aria-hidden": "true" });
  #fault = null;
  #isWriting = false;
  #changed;

  /** `changed` is told of each new text, and whether it was typed. */
  constructor(run, changed) {
    this.#changed = changed;
    this.input = h("textarea", {
      "aria-label": "SPARQL query",
      spellcheck: "false",
      autocapitalize: "off",
      autocomplete: "off",
      oninput: (event) => {
        this.#fault = null;
        this.#draw();
        if (!this.#isWriting) changed(true);
        if (this.#isWriting || event.isComposing) return;
        if (event.inputType === "insertText" && event.data?.length === 1) completion.suggest();
        else completion.close();
      },
      onkeydown(event) {
        if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return completion.onkeydown(event);
        event.preventDefault();
        completion.close();
        run();
      },
    });
    const completion = new Completion(this);
    this.element = h("div.editing", h("div.editor", { onscroll: () => completion.place() }, h("div", this.#copy, this.input)), completion.element);
  }

  get value() {
    return this.input.value;
  }

  set value(text) {
    this.input.value = text;
    this.#fault = null;
    this.#draw();
    this.#changed(false);
  }

  /** As if it were typed, so that the browser can undo it. The caret stays with the text that it was at. */
  replace(start, end, text) {
    const { input } = this;
    const [caret, focused] = [input.selectionStart, document.activeElement];
    input.focus({ preventScroll: true });
    input.setSelectionRange(start, end);
    this.#isWriting = true;
    if (!document.execCommand("insertText", false, text)) input.setRangeText(text);
    this.#isWriting = false;
    const moved = caret >= end ? caret + text.length - (end - start) : Math.min(caret, start);
    input.setSelectionRange(moved, moved);
    focused?.focus({ preventScroll: true });
    this.#draw();
    this.#changed(true);
  }

  /** Declares the known prefixes that the text uses and lacks. */
  addPrefixes() {
    const lines = missingPrefixes(this.value);
    if (lines) this.replace(0, 0, lines);
  }

  /** Marks the place that a message names, and gives what puts the caret there. Parsers count code points from 1. */
  markFault(message) {
    const [, line, column] = message.match(/line (\d+), column (\d+)/)?.map(Number) ?? [];
    const lines = this.value.split("\n");
    if (!line || line > lines.length) return null;
    const at = [...lines[line - 1]].slice(0, column - 1).join("").length;
    const offset = lines.slice(0, line - 1).reduce((sum, text) => sum + text.length + 1, at);
    this.#fault = { line: line - 1, at };
    this.#draw();
    const reveal = () => this.#copy.querySelector("mark")?.scrollIntoView({ block: "nearest" });
    reveal();
    return () => {
      this.input.focus();
      this.input.setSelectionRange(offset, offset);
      reveal();
    };
  }

  /** Where on the screen the character at this offset is. */
  boxAt(offset) {
    const walker = document.createTreeWalker(this.#copy, NodeFilter.SHOW_TEXT);
    // A space ends each line of the copy, where the text has a line break.
    while (walker.nextNode() && offset >= walker.currentNode.length) offset -= walker.currentNode.length;
    const range = new Range();
    range.setStart(walker.currentNode, offset);
    range.setEnd(walker.currentNode, offset + 1);
    return range.getBoundingClientRect();
  }

  #draw() {
    const isColoured = this.value.length <= LONGEST_COLOURED;
    const pieces = (text) => (isColoured ? [...tokens(text)].map((token) => (token.kind ? h(`span.is-${token.kind}`, token.text) : token.text)) : text);
    const lines = new DocumentFragment();
    this.value.split("\n").forEach((written, line) => {
      const text = `${written} `;
      if (line !== this.#fault?.line) return lines.append(h("span.row", pieces(text)));
      const { at } = this.#fault;
      const [word] = text.slice(at).match(/^(\S+|\s)/);
      lines.append(h("span.row.faulty", pieces(text.slice(0, at)), h("mark", word), pieces(text.slice(at + word.length))));
    });
    fill(this.#copy, lines);
  }
}
