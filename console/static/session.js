// What this tab knows: the proxy's settings, the token, the author's name and the drafts of queries.

// Each path is another source with a token of its own.
const key = (name) => `sparql-verdict ${location.pathname} ${name}`;
const values = new Map();

function recall(name) {
  try {
    return values.get(name) ?? sessionStorage.getItem(key(name)) ?? "";
  } catch {
    return "";
  }
}

function keep(name, value) {
  values.set(name, value);
  try {
    if (value) sessionStorage.setItem(key(name), value);
    else sessionStorage.removeItem(key(name));
  } catch {
    // Where storage is blocked, a value lasts until the page is loaded again.
  }
}

/** It fires `token` whenever that changes. */
class Session extends EventTarget {
  about = null;

  get token() {
    return recall("token");
  }

  set token(value) {
    if (value === this.token) return;
    keep("token", value);
    this.dispatchEvent(new Event("token"));
  }

  get author() {
    return recall("author");
  }

  set author(value) {
    keep("author", value);
  }

  get drafts() {
    return JSON.parse(recall("drafts") || "[]");
  }

  set drafts(texts) {
    keep("drafts", JSON.stringify(texts));
  }

  /** Why nothing can be changed here, or `null`. */
  get readOnly() {
    const { has_store, has_token } = this.about;
    const missing = [!has_store && "a store (--store)", !has_token && "a token (SPARQL_VERDICT_TOKEN)"].filter(Boolean);
    return missing.length ? `Statements cannot be changed here: the proxy runs without ${missing.join(" and ")}.` : null;
  }
}

export const session = new Session();
