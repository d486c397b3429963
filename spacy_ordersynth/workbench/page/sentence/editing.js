/** @file Opens and edits the current sentence. */

/** @import {Cells, Sentence} from "../core/types.js" */

import { clampIndex, formatMessage } from "../core/dom.js";
import { discardKeysUntilPause, dropWaitingActions } from "../core/queue.js";
import { ApiError, get, requireApiError, saveChange } from "../core/server.js";
import { getSentence, showNotice, state, updateState } from "../core/state.js";
import { openPicker } from "../input/picker.js";

/** @type {Promise<unknown> | undefined} */
let suggestionRequest;

/**
 * Show `view`, and select the word `wordId`. By default, the selection stays in the same sentence.
 * @param {Sentence} view
 * @param {number} [wordId]
 */
export function showSentence(view, wordId) {
  const isSame = view.id === state.sentence?.id;
  const selectedId = wordId ?? (isSame ? state.wordId : 1);
  updateState({
    sentence: view,
    wordId: 1 + clampIndex(selectedId - 1, view.words.length),
    picker: null,
    suggestedRules: isSame ? state.suggestedRules : [],
  });
}

/**
 * @param {string} id If the id is unknown, the first pending sentence is opened.
 * @param {number} [wordId]
 */
export async function openSentence(id, wordId) {
  showSentence(await get("sentence", { id }), wordId);
}

/**
 * Return the current version of the displayed sentence, with its differences marked.
 * @returns {Promise<Sentence>}
 */
export function fetchCurrentVersion() {
  const { id, revision, textName } = getSentence();
  return get("sentence", { id, seen: revision, text: textName });
}

/**
 * Send an edit of the displayed revision, and return the response.
 * @param {string} path
 * @param {object} body
 */
export async function sendEdit(path, body = {}) {
  const { id, revision } = getSentence();
  try {
    return await saveChange(path, { id, revision, ...body });
  } catch (error) {
    if (requireApiError(error).kind !== "outdated") throw error;
    showSentence(await fetchCurrentVersion());
    discardKeysUntilPause();
    const message =
      "This sentence was changed elsewhere, so your edit was not saved. Check it again";
    throw new ApiError({ error: message, kind: "outdated" });
  }
}

/**
 * Request, without blocking the queue, rules that would repeat the last edit elsewhere.
 * @param {number} wordId
 * @param {string} column
 */
function requestRuleSuggestions(wordId, column) {
  const { id, revision } = getSentence();
  updateState({ suggestedRules: [] });
  suggestionRequest = get("offer", { id, word: wordId, column }).then(
    (suggestedRules) => getSentence().revision === revision && updateState({ suggestedRules }),
    requireApiError,
  );
}

/** Return the rules that would repeat the last edit, once they have arrived. */
export async function getSuggestedRules() {
  await suggestionRequest;
  return state.suggestedRules;
}

/**
 * Ask whether the model may change the fixed cells that conflict with `cells`.
 * @param {ApiError} conflict
 * @param {Cells} cells
 * @param {string} column
 */
function promptToReleaseCells(conflict, cells, column) {
  const extendedCells = structuredClone(cells);
  for (const cell of conflict.cells) {
    extendedCells[cell.word] = { [cell.column]: null, ...extendedCells[cell.word] };
  }
  dropWaitingActions();
  openPicker({
    title: formatMessage(conflict.message),
    kind: "question",
    getChoices: () => [
      { value: "release", label: "Let the model attach it" },
      { value: "cancel", label: "Cancel", key: "Esc" },
    ],
    pick: (answer) => answer === "release" && setCells(extendedCells, column),
  });
}

/**
 * @param {Cells} cells
 * @param {string} column The column of the selected word that the user edited.
 */
async function setCells(cells, column) {
  const { wordId, settings } = state;
  const passes_before = settings.readsRows ? column : "";
  try {
    showSentence(await sendEdit("cells", { cells, word: wordId, passes_before }));
  } catch (caught) {
    const error = requireApiError(caught);
    if (error.kind !== "conflict") throw error;
    return promptToReleaseCells(error, cells, column);
  }
  if (column !== "form") requestRuleSuggestions(wordId, column);
}

/**
 * Set a cell of the selected word.
 * @param {string} column
 * @param {string | number} value
 */
export function setCell(column, value) {
  return setCells({ [state.wordId]: { [column]: value } }, column);
}

/**
 * Apply one of the server's word operations to the selected word.
 * @param {string} action
 */
export async function editWord(action, text = "") {
  const { wordId, settings } = state;
  const passes_before = settings.readsRows && action === "features" ? "feats" : "";
  const body = { action, word: wordId, text, passes_before, morphology: settings.checksMorphology };
  showSentence(await sendEdit("words", body));
  if (action === "split") requestRuleSuggestions(wordId, "form");
  if (action === "features") requestRuleSuggestions(wordId, "feats");
}

/** @param {number} step */
export function moveSelection(step) {
  updateState({ wordId: 1 + clampIndex(state.wordId - 1 + step, getSentence().words.length) });
}

export function selectNextUncertainWord() {
  const wordIds = getSentence().words.flatMap((word, index) =>
    word.isDoubtful || word.faults.length ? [index + 1] : [],
  );
  if (!wordIds.length) return showNotice("No tag or arc of this sentence is uncertain.");
  updateState({ wordId: wordIds.find((id) => id > state.wordId) ?? wordIds[0] });
}
