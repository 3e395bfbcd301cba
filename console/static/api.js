// Requests to the proxy. Every URL is relative, so the console works under any path prefix.

import { session } from "./session.js";

// For this long after a change, a worker is told to look at the store before it reasons.
const AFTER_CHANGE = 3000;
let lastChange = -Infinity;

/** `said` is the endpoint's own message. A page may add `locate`, which shows the place of the fault. */
export class Failure extends Error {
  constructor(detail, { needsToken = false, said = "" } = {}) {
    super(detail);
    Object.assign(this, { needsToken, said });
  }
}

async function request(path, { method, body, token, ownToken, takesToken = false, signal }) {
  const headers = { Accept: "application/json" };
  if (body) headers["Content-Type"] = "application/json";
  // A header's value is bytes.
  const bytes = (text) => String.fromCharCode(...new TextEncoder().encode(text));
  if (token) headers.Authorization = `Bearer ${bytes(token)}`;
  if (ownToken) headers["SPARQL-Verdict-Token"] = bytes(ownToken);
  let response, text;
  try {
    response = await fetch(path, { method: method ?? (body ? "POST" : "GET"), headers, signal, body: JSON.stringify(body) });
    text = await response.text();
  } catch (error) {
    throw signal?.aborted ? error : new Failure("The proxy cannot be reached.");
  }
  const content = /json/.test(response.headers.get("Content-Type")) ? JSON.parse(text) : null;
  if (response.ok && (content || response.status === 204)) return content;
  throw new Failure(content?.detail ?? `The proxy, or a gateway before it, answered with status ${response.status}.`, {
    needsToken: takesToken && response.status === 401,
    said: content?.message,
  });
}

export function about() {
  return request("console/about", {});
}

/** A question for the endpoint and the reasoner. Its `Authorization` reaches the endpoint, so the token goes in another header. */
export function ask(name, fields, signal) {
  const changed = performance.now() - lastChange < AFTER_CHANGE || undefined;
  const ownToken = session.about?.protected && session.token;
  return request(`console/${name}`, { body: { ...fields, changed, language: navigator.language }, ownToken, signal });
}

export function checkToken(token) {
  return request("console/token", { token });
}

export async function withToken(path, options = {}) {
  if (!session.token) throw new Failure("This needs the token.", { needsToken: true });
  try {
    return await request(path, { ...options, token: session.token, takesToken: true });
  } catch (error) {
    if (error.needsToken) session.token = "";
    throw error;
  }
}

/** Statements are open to all, unless the operator protects them. */
export function read(path, options = {}) {
  return session.about.protected ? withToken(path, options) : request(path, options);
}

/** For a page that can do without: `null` if the statements cannot be read. */
export async function tryToRead(path, options) {
  try {
    return await read(path, options);
  } catch (error) {
    if (error instanceof Failure) return null;
    throw error;
  }
}

export async function change(path, options) {
  try {
    return await withToken(path, options);
  } finally {
    lastChange = performance.now();
  }
}
