// Starts the console, and draws the page that the address names.
// A page is a function of the address's parameters and a signal that ends it. It gives `{title, content, refresh}`.

import { showAccess } from "./access.js";
import { about, checkToken } from "./api.js";
import { fill, h, sentence } from "./dom.js";
import { entityPage } from "./entity-page.js";
import { gapsPage } from "./gaps-page.js";
import { address, currentAddress } from "./links.js";
import { queryPage } from "./query-page.js";
import { session } from "./session.js";
import { refreshStanding, showStanding } from "./standing.js";
import { statementsPage } from "./statements-page.js";
import { empty, failure, toast } from "./states.js";
import { surveyPage } from "./survey-page.js";

const PAGES = new Map(Object.entries({ query: queryPage, survey: surveyPage, entity: entityPage, statements: statementsPage, gaps: gapsPage }));
const main = document.getElementById("page");
// An endpoint with no statements starts at its survey, unless the address names a page.
const isBare = location.hash !== "#/";
let leaving, shown, linkToken;

function unknownPage() {
  return { title: "No such page", content: empty("There is no such page", h("a", { href: address("") }, "Go to the query page")) };
}

/** The demo's link carries its token, which must not stay in the address bar to be shared. */
function takeToken() {
  const { page, parameters: { token, ...parameters } } = currentAddress();
  if (!token) return;
  session.token = linkToken = token;
  history.replaceState(null, "", address(page === "query" ? "" : page, parameters));
}

async function checkLinkToken() {
  const token = linkToken;
  linkToken = null;
  try {
    if (token) await checkToken(token);
  } catch (error) {
    if (session.token === token) session.token = "";
    toast(`The token in the link was not taken. ${sentence(error.message)}`, "error", []);
  }
}

function draw() {
  takeToken();
  const { page, parameters } = currentAddress();
  leaving?.abort();
  leaving = new AbortController();
  for (const dialog of document.querySelectorAll("dialog")) dialog.close();
  toast();
  checkLinkToken();
  refreshStanding();
  shown = (PAGES.get(page) ?? unknownPage)(parameters, leaving.signal);
  fill(main, shown.content);
  document.title = `${shown.title} · sparql-verdict`;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.dataset.page === page ? "page" : null;
}

async function start() {
  // The address may change before the proxy has answered.
  takeToken();
  try {
    session.about = await about();
  } catch (error) {
    fill(main, failure(error, start));
    return;
  }
  const { page, parameters } = currentAddress();
  if (isBare && page === "query" && !parameters.query && !session.about.has_statements) history.replaceState(null, "", address("survey"));
  showStanding(document.getElementById("standing"), isBare && page === "query" && !parameters.query && !session.about.is_demo);
  showAccess(document.getElementById("access"), () => shown.refresh?.());
  addEventListener("hashchange", () => {
    draw();
    scrollTo(0, 0);
    main.focus({ preventScroll: true });
  });
  draw();
}

document.getElementById("skip").addEventListener("click", () => main.focus());
start();
