// What was typed and has not been run. It outlives an example, another page, Back and a reload.

import { session } from "./session.js";

const MOST = 10;

export class Drafts {
  // The text that the typing under way has last put into the list.
  #current = null;

  typed(text) {
    const others = session.drafts.filter((one) => one !== this.#current && one !== text);
    this.#current = text;
    session.drafts = (text.trim() ? [text, ...others] : others).slice(0, MOST);
  }

  /** Other text has taken the editor, so more typing starts a draft of its own. */
  setAside() {
    this.#current = null;
  }

  /** The history has it from now on. */
  ran(text) {
    session.drafts = session.drafts.filter((one) => one !== text && one !== this.#current);
    this.#current = null;
  }

  /** The latest that is not this text. */
  besides(text) {
    return session.drafts.find((one) => one !== text);
  }
}
