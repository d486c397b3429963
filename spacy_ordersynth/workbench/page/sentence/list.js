/**
 * @file Loads the sentence list, and moves through it.
 *
 * The members and the order of a search or of a sorted list stay fixed until the user asks for a
 * new list, so that the user keeps their position while they edit.
 */

/** @import {List} from "../core/types.js" */

import { formatMessage } from "../core/dom.js";
import { ApiError, get, requireApiError, sleep } from "../core/server.js";
import { getSentence, hideObsoleteNotice, showNotice, state, updateState } from "../core/state.js";
import { openSentence, sendEdit, showSentence } from "./editing.js";

const REQUEST_POLL_INTERVAL_MS = 20;
const EMPTY_LIST = {
  list: "",
  textName: null,
  rows: [],
  start: 0,
  total: 0,
  step: 0,
  pending: 0,
  isOutdated: false,
};

let latestRequestId = 0;
let activeRequestCount = 0;
let anchorId = ""; // The last open sentence that was a member of the list.

export function isListLoading() {
  return activeRequestCount > 0;
}

/** Return whether the list differs from the whole text in its order. */
function isCustomList() {
  return Boolean(state.query) || state.sortsByUncertainty;
}

/** Return the displayed list, unless it belongs to an earlier query, order or text. */
function getCurrentList() {
  const { list, query, sortsByUncertainty } = state;
  if (list?.query !== query || list.sortsByUncertainty !== sortsByUncertainty) return null;
  return list.textName === null || list.textName === state.sentence?.textName ? list : null;
}

/**
 * Load and show one page of the list. While the server has sentences left to examine, the page is
 * loaded again in the background.
 * @param {object} options
 * @param {number} [options.start] The first row's index, or -1 for the rows around `near`.
 * @param {string} [options.near] A sentence id.
 * @param {string} [options.listId] The list to page through, or "" for a new list.
 * @returns {Promise<List & {index?: number | null}>} With the index of `near` in the list.
 */
export async function loadList({
  start = -1,
  near = state.sentence?.id ?? "",
  listId = (isCustomList() && getCurrentList()?.list) || "",
} = {}) {
  const requestId = ++latestRequestId;
  const { query, sortsByUncertainty } = state;
  activeRequestCount++;
  const page = await get("list", { query, by_doubt: sortsByUncertainty, list: listId, start, near })
    .catch((caught) => {
      const error = requireApiError(caught);
      if (error.kind !== "refused") throw error;
      return { ...EMPTY_LIST, error: formatMessage(error.message) };
    })
    .finally(() => activeRequestCount--);
  const list = { ...page, query, sortsByUncertainty };
  if (requestId === latestRequestId && query === state.query) {
    updateState({ list });
    if (list.pending) loadList({ start, near, listId: list.list }).catch(requireApiError);
  }
  return list;
}

/** Load fresh rows. The page of the list changes only if it does not show the current sentence. */
export async function reloadList() {
  // A request in progress may be making a new list, which this request must not replace.
  while (isListLoading()) await sleep(REQUEST_POLL_INTERVAL_MS);
  const list = getCurrentList();
  const isLastPage = list && list.start + list.rows.length >= list.total;
  const rows = list?.rows.slice(0, isLastPage ? undefined : -1);
  const isListed = rows?.some(({ id }) => id === state.sentence?.id);
  return loadList({ start: list && isListed ? list.start : -1 });
}

/**
 * Return a page of the list for the current query that has the row `index`, if the row exists.
 * @param {number} index
 */
async function loadRow(index) {
  let list = getCurrentList();
  while (!list || list.error !== undefined || !isRowSettled(list, index)) {
    list = await loadList({ start: index, ...(list?.list && { listId: list.list }) });
    if (list.error) throw new ApiError({ error: list.error, kind: "refused" });
    if (!list.pending) break;
  }
  return list.rows[index - list.start];
}

/**
 * @param {List} list
 * @param {number} index
 */
function isRowSettled({ rows, start, pending, sortsByUncertainty }, index) {
  return Boolean(rows[index - start]) && !(pending && sortsByUncertainty);
}

/** Run the current query again, and open its first hit. */
export async function openFirstHit() {
  hideObsoleteNotice();
  await loadList({ start: 0, listId: "" });
  const row = await loadRow(0);
  if (row) await openSentence(row.id, row.at);
  else showNotice("No sentence matches the search.");
}

/**
 * Return the index of the sentence `id` in the list, or null if it is not a member.
 * @param {string} id
 */
async function findListIndex(id) {
  const list = getCurrentList();
  const rowIndex = list?.rows.findIndex((row) => row.id === id) ?? -1;
  if (list && rowIndex >= 0) return list.start + rowIndex;
  return (await loadList({ near: id })).index ?? null;
}

/** @param {-1 | 1} step */
export async function openAdjacentSentence(step) {
  const { id, previous, next } = getSentence();
  if (!isCustomList()) {
    const neighbor = step < 0 ? previous : next;
    return neighbor && openSentence(neighbor.id);
  }
  const index = (await findListIndex(id)) ?? (anchorId ? await findListIndex(anchorId) : null);
  const targetIndex = index === null ? 0 : index + step;
  if (targetIndex < 0 || (targetIndex >= (state.list?.total ?? 0) && !state.list?.pending)) return;
  const row = await loadRow(targetIndex);
  if (row) await openSentence(row.id, row.at);
}

/** Remember the current sentence as the user's position, if the list shows it. */
export function updateListAnchor() {
  const id = state.sentence?.id ?? "";
  if (getCurrentList()?.rows.some((row) => row.id === id)) anchorId = id;
}

/**
 * Confirm or skip the current sentence, and open the next one of the list.
 * @param {"confirm" | "skip"} action
 */
export async function finishSentence(action) {
  const list = isCustomList() ? (getCurrentList() ?? (await loadList())).list : "";
  const { query, sortsByUncertainty: by_doubt, settings } = state;
  const body = { list, query, by_doubt, morphology: settings.checksMorphology };
  const { id } = getSentence();
  const response = await sendEdit(action, body);
  showSentence(response, response.isLast ? undefined : response.at);
  if (response.isLast) {
    const scope = state.guide?.isProject ? " in this text. Press ] for the next text" : "";
    showNotice(query ? "That was the last hit." : `No other sentence is left to do${scope}.`);
  } else if (response.id === id) {
    await openAdjacentSentence(1); // The search has not found the next hit yet.
  }
}
