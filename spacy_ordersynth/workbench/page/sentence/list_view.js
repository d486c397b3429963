/** @file Renders the sentence list, and handles its search box. */

/** @import {ListRow} from "../core/types.js" */

import {
  focusPane,
  formatCount,
  formatPercent,
  getElement,
  getInput,
  h,
  renderExcerpt,
  setChildren,
} from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { requireApiError } from "../core/server.js";
import { state, updateState, watchState } from "../core/state.js";
import { openSentence } from "./editing.js";
import { loadList, openFirstHit, updateListAnchor } from "./list.js";

const SEARCH_DELAY_MS = 200;

let searchTimer = 0;
let revealedKey = ""; // Identifies the row that was last scrolled into view.

export function isSearchScheduled() {
  return searchTimer !== 0;
}

function cancelScheduledSearch() {
  clearTimeout(searchTimer);
  searchTimer = 0;
}

function startNewList() {
  cancelScheduledSearch();
  loadList({ listId: "", ...(state.sortsByUncertainty && { start: 0 }) }).catch(requireApiError);
}

export function focusSearch() {
  getInput("search").focus();
  getInput("search").select();
}

function submitSearch() {
  focusPane();
  if (!state.query) return;
  cancelScheduledSearch();
  return openFirstHit();
}

/** @param {string} query The new content of the search box. */
export function setQuery(query) {
  cancelScheduledSearch();
  getInput("search").value = query;
  updateState({ query });
}

function clearSearch() {
  focusPane();
  setQuery("");
  startNewList();
}

/**
 * Return the action of the shortcut `name` in the search box, or undefined if it has none.
 * @param {string} name
 */
export function findSearchAction(name) {
  if (name === "Enter" || name === "ArrowDown") return submitSearch;
  return name === "Escape" ? clearSearch : undefined;
}

/** @param {ListRow} row */
function renderRow(row) {
  const isCurrent = row.id === state.sentence?.id;
  const rowState = isCurrent ? state.sentence?.state : row.state;
  const isAcrossTexts = state.guide?.isProject && state.list?.textName === null;
  const onclick = () => enqueueAction(() => openSentence(row.id, row.at));
  return h(
    "button.row",
    { "data-key": row.id, onclick, tabindex: -1, title: row.id, "aria-current": isCurrent },
    h(`span.state.${rowState}`, { role: "img", "aria-label": `${rowState}` }),
    h(
      "span.row-text",
      {},
      isAcrossTexts && h("bdi.text-name", {}, row.textName),
      renderExcerpt(row),
      row.context && h("span.context", { dir: "auto" }, `${row.field}: ${row.context}`),
    ),
    state.sortsByUncertainty &&
      row.doubt !== null &&
      h("span.prob", { title: "likely to be wrong" }, formatPercent(row.doubt)),
  );
}

function renderListStatus() {
  if (!state.list) return;
  const { total, pending, isOutdated, error, query, sortsByUncertainty } = state.list;
  const count = query && `Found in ${formatCount(total, "sentence")}`;
  const attributes = { title: "Make the list again from the current text", onclick: startNewList };
  setChildren(
    "list-status",
    error ? h("span.error", {}, error) : h("span", {}, pending ? `${count || "Sorting"}…` : count),
    isOutdated && (query || sortsByUncertainty) && h("button.link", attributes, "Refresh"),
  );
}

function renderList() {
  if (!state.list) return;
  const { list, rows, start, total, step } = state.list;
  /** @param {string} label @param {number} newStart */
  const renderPagingButton = (label, newStart) =>
    h(
      "button.more",
      { onclick: () => loadList({ start: newStart }).catch(requireApiError) },
      label,
    );
  setChildren(
    "list",
    start > 0 && renderPagingButton("Earlier", Math.max(0, start - step / 2)),
    ...rows.map(renderRow),
    start + rows.length < total && renderPagingButton("Later", start + step / 2),
  );
  const currentRow = getElement("list").querySelector("[aria-current]");
  const isCustom = state.query || state.sortsByUncertainty;
  const key = [state.sentence?.id, start, isCustom && list].join();
  if (key === revealedKey) return;
  revealedKey = key;
  if (currentRow) currentRow.scrollIntoView({ block: "nearest" });
  else if (start === 0) getElement("list").scrollTo({ top: 0 });
}

export function initList() {
  const [search, order] = [getInput("search"), getInput("order")];
  search.value = state.query;
  order.value = state.sortsByUncertainty ? "doubt" : "text";
  watchState(["list"], renderListStatus);
  watchState(["list", "sentence"], renderList);
  watchState(["list", "sentence"], updateListAnchor);
  search.addEventListener("input", () => {
    updateState({ query: search.value.trim() });
    cancelScheduledSearch();
    searchTimer = setTimeout(startNewList, SEARCH_DELAY_MS);
  });
  order.addEventListener("change", () => {
    updateState({ sortsByUncertainty: order.value === "doubt" });
    startNewList();
    focusPane();
  });
}
