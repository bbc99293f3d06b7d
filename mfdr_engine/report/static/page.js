"use strict";

function makeSortable(table) {
  const headers = [...table.tHead.rows[0].cells];
  const collator = new Intl.Collator("en", { numeric: true });
  headers.forEach((header, column) => {
    header.querySelector("button")?.addEventListener("click", () => {
      const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headers.forEach((other) => other.removeAttribute("aria-sort"));
      header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      // A cell with data-value sorts by that number, and one without a number goes last in both directions.
      const compare = (a, b) => {
        if (!("value" in a.dataset)) return sign * collator.compare(a.textContent.trim(), b.textContent.trim());
        const [x, y] = [parseFloat(a.dataset.value), parseFloat(b.dataset.value)];
        return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : sign * (x - y);
      };
      const rows = [...table.tBodies[0].rows].sort((a, b) => compare(a.cells[column], b.cells[column]));
      table.tBodies[0].append(...rows);
      table.dispatchEvent(new Event("sorted", { bubbles: true }));
    });
  });
}

function namesOf(item) {
  const parts = [...item.querySelectorAll("[data-search]")];
  return parts.flatMap((part) => (part.dataset.search || part.textContent).toLowerCase().split("\t"));
}

// One word finds every name that holds it. Of several, as pasted from a paper, each must be a whole name.
function matcher(query, everyName) {
  const words = query.split(/[\s,;]+/).filter(Boolean);
  if (words.length < 2 || everyName.some((name) => name.includes(query.toLowerCase()))) {
    const word = words.length > 1 ? query : words[0];
    return { words: [word], fits: (name, wanted) => name.includes(wanted) };
  }
  return { words, fits: (name, wanted) => name === wanted || name.split(/\s+/).includes(wanted) };
}

// Rows are put away by a class that only a screen obeys, so that print has them all.
function makeSearchable(block) {
  const search = block.querySelector("input[type=search]");
  const showAll = block.querySelector("input[type=checkbox]");
  if (!search) return;
  const items = [...block.querySelectorAll("tbody tr, [data-item]")];
  const names = new Map(items.map((item) => [item, namesOf(item)]));
  const everyName = [...names.values()].flat();
  const lists = new Set(items.map((item) => item.parentElement));
  const [noMatch, more] = [".no-match", ".more"].map((selector) => block.querySelector(selector));
  const update = () => {
    const query = search.value.replace(/^[\s,;]+|[\s,;]+$/g, "");
    const { words, fits } = query ? matcher(query, everyName) : { words: [] };
    const finds = (among, word) => among.some((name) => fits(name, word.toLowerCase()));
    const limit = showAll && !showAll.checked ? Number(block.dataset.preview) : Infinity;
    let putAway = 0;
    for (const list of lists) {
      const shown = list.closest("[data-whole]") ? Infinity : limit;
      [...list.children].forEach((item, at) => {
        item.classList.toggle("away", query ? !words.some((word) => finds(names.get(item), word)) : at >= shown);
      });
      putAway = Math.max(putAway, list.children.length - shown);
    }
    const missing = words.filter((word) => !finds(everyName, word));
    noMatch.hidden = !missing.length;
    noMatch.querySelector(".terms")?.replaceChildren(missing.join(", "));
    if (more) {
      more.hidden = Boolean(query) || !putAway;
      more.querySelector("span").textContent = putAway.toLocaleString("en");
    }
  };
  // Otherwise Back fills the controls in again, without telling the page.
  for (const input of block.querySelectorAll("input")) input.autocomplete = "off";
  for (const event of ["input", "sorted"]) block.addEventListener(event, update);
  addEventListener("pageshow", update);
  more?.querySelector("a").addEventListener("click", (event) => {
    event.preventDefault();
    showAll.click();
  });
  update();
}

function openFoldOfLink() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  for (let fold = target?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
}

function labelCells(table) {
  const labels = [...table.tHead.rows[0].cells].map((header) => header.textContent);
  for (const row of table.tBodies[0].rows) {
    [...row.cells].forEach((cell, column) => (cell.dataset.label ??= labels[column]));
  }
}

document.querySelectorAll("table.sortable").forEach(makeSortable);
document.querySelectorAll("table.stack").forEach(labelCells);
document.querySelectorAll(".searchable").forEach(makeSearchable);

addEventListener("hashchange", openFoldOfLink);
openFoldOfLink();

let openedForPrint = [];
addEventListener("beforeprint", () => {
  openedForPrint = [...document.querySelectorAll("details:not([open])")];
  openedForPrint.forEach((fold) => (fold.open = true));
});
addEventListener("afterprint", () => openedForPrint.forEach((fold) => (fold.open = false)));

const dataset = document.querySelector("[data-dataset]")?.textContent;
// The link borrows the image's data, so that the page holds each figure once.
for (const link of document.querySelectorAll("figure a.save")) {
  link.href = link.closest("figure").querySelector("img").src;
  if (dataset) link.download = `${dataset}.${link.download}`;
  link.hidden = false;
}
