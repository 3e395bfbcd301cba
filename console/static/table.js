// An answer's rows, each with its mark: sorted, filtered and in pages. Columns that do not fit are stacked.

import { button, fill, h, mark, number, scroller } from "./dom.js";
import { addLabels, labelsOf } from "./labels.js";
import { compare, sortKey } from "./sorting.js";
import { soundRows } from "./verdicts.js";

const PAGE = 50;
// More rows than this may scroll out of sight, so their number stands under them.
const FEW = 5;
// In pixels: the marks' column, the least that another needs, and what a label needs beside its IRI.
const MARKS = 110;
const COLUMN = 125;
const ROOMY = 320;

export function table({ columns, rows }, report, names, signal) {
  const isSound = soundRows(report);
  const bounds = new Map(Object.entries(report.bounds ?? {}));
  const unsorted = [...rows.keys()];
  const unproved = unsorted.filter((place) => !isSound(place)).length;
  const heads = columns.map((name, column) => h("th", { scope: "col" }, button(`?${name}`, () => sort(column), "sort", { title: "Sort by this column" })));
  const body = h("tbody");
  const box = scroller("The answer's rows", h("table.answer", h("thead", h("tr", h("th.narrow", { scope: "col" }, "Row"), heads)), body));
  const only = h("input", { type: "checkbox", onchange: () => turn(1) });
  const pageBox = h("input.page", { type: "number", min: 1, "aria-label": "Page", onchange: () => turn(Math.round(pageBox.valueAsNumber) || page) });
  const [position, pages] = [h("span.muted", { "aria-live": "polite" }), h("span.muted")];
  const [back, on] = [button("Previous", () => turn(page - 1)), button("Next", () => turn(page + 1))];
  const pager = h("div.actions", back, pageBox, pages, on);
  let order = unsorted;
  let page = 1;
  let sortings = 0;

  async function sort(column) {
    const direction = { ascending: "descending", descending: null }[heads[column].ariaSort ?? ""];
    const next = direction === undefined ? "ascending" : direction;
    const own = ++sortings;
    heads.forEach((head, place) => (head.ariaSort = place === column ? next : null));
    const cells = rows.map((row) => row[column]);
    const labels = await labelsOf(cells.filter((cell) => cell?.type === "uri").map((cell) => cell.value), signal);
    if (own !== sortings) return;
    const keys = cells.map((cell) => sortKey(cell, labels));
    order = next ? unsorted.toSorted((a, b) => compare(keys[a], keys[b]) * (next === "ascending" ? 1 : -1)) : unsorted;
    turn(1);
  }

  function line(place) {
    const cell = (term, column) => {
      const bound = term && !isSound(place) && bounds.get(columns[column]);
      return h("td", { "data-column": `?${columns[column]}` }, h("span", bound && h("span.bound", bound.replace("-", " "), " "), names.term(term)));
    };
    return h("tr", h("td.narrow", isSound(place) ? mark("proved", "Sound") : mark("open", "Unproved")), rows[place].map(cell));
  }

  function turn(wanted) {
    const places = only.checked ? order.filter((place) => !isSound(place)) : order;
    const last = Math.ceil(places.length / PAGE);
    pageBox.max = last;
    pageBox.value = page = Math.min(Math.max(wanted, 1), last);
    const start = (page - 1) * PAGE;
    const shown = places.slice(start, start + PAGE);
    fill(body, shown.map(line));
    fill(position, `${number(start + 1)}–${number(start + shown.length)} of ${number(places.length)}`);
    fill(pages, `of ${number(last)}`);
    pager.hidden = last === 1;
    back.ariaDisabled = String(page === 1);
    on.ariaDisabled = String(page === last);
    box.scrollTop = 0;
    addLabels(body, signal);
  }

  function fit() {
    const room = (box.offsetWidth - MARKS) / columns.length;
    box.classList.toggle("stacked", room < COLUMN);
    box.classList.toggle("tight", room < ROOMY);
  }

  const fitting = new ResizeObserver(() => requestAnimationFrame(fit));
  fitting.observe(box);
  signal.addEventListener("abort", () => fitting.disconnect());
  turn(1);
  const filter = unproved > 0 && unproved < rows.length && h("label.check", only, `Only the ${number(unproved)} unproved`);
  return [box, (filter || rows.length > FEW) && h("footer", h("div.actions", position, filter), pager)];
}
