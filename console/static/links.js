// The console's addresses. They live in the fragment, which no server sees or logs.

// These may be repeated. A page gets each as one text, with blanks between the IRIs.
export const DATASET = ["default-graph-uri", "named-graph-uri"];

export function address(page, parameters = {}) {
  const given = Object.entries(parameters).filter(([, value]) => value);
  return `#/${page}${given.length ? `?${new URLSearchParams(given)}` : ""}`;
}

export function currentAddress() {
  const [, page, parameters] = location.hash.match(/^#?\/?([^?]*)\??(.*)$/);
  const given = new URLSearchParams(parameters);
  const graphs = DATASET.filter((name) => given.has(name)).map((name) => [name, given.getAll(name).join(" ")]);
  return { page: page || "query", parameters: Object.fromEntries([...given, ...graphs]) };
}

/** Record a page's new state in the history, without drawing the page anew. */
export function remember(page, parameters) {
  const target = new URL(address(page, parameters), location);
  if (target.href !== location.href) history.pushState(null, "", target);
}

/** Work that is not in the address. This entry of the history gives it back after Back, Forward or a reload. */
export function keepInHistory(state) {
  try {
    history.replaceState(state, "");
  } catch {
    // Safari allows only so many changes a minute.
  }
}

export function isWeb(iri) {
  return /^https?:\/\/[^\s/]/i.test(iri);
}
