/** @file Selects the differences of a merge conflict, and settles them. */

import { clampIndex } from "../core/dom.js";
import { getSentence, showNotice, state, updateState } from "../core/state.js";
import { sendEdit, showSentence } from "./editing.js";

function getDifferences() {
  return state.sentence?.conflict?.differences ?? [];
}

/** Return the index of the difference that a digit settles. The default is the first open one. */
export function getSelectedDifference() {
  const differences = getDifferences();
  const { selectedDifference } = state;
  const index =
    selectedDifference && selectedDifference.sentenceId === state.sentence?.id
      ? selectedDifference.index
      : differences.findIndex(({ isSettled }) => !isSettled);
  return clampIndex(index, differences.length);
}

/**
 * Select a difference, and its word.
 * @param {number} index
 */
export function selectDifference(index) {
  updateState({
    selectedDifference: { sentenceId: getSentence().id, index },
    wordId: getDifferences()[index]?.wordId ?? state.wordId,
  });
  // In a long sentence, selecting the word may have scrolled the table out of view.
  document.querySelector(".differences [aria-current]")?.scrollIntoView({ block: "nearest" });
}

/** @param {-1 | 1} step */
export function moveDifference(step) {
  const count = getDifferences().length;
  if (count) selectDifference((getSelectedDifference() + step + count) % count);
}

/**
 * Take a value from a version, and select the next open difference.
 * @param {number} version The version's number. 0 keeps the merged sentence.
 * @param {number | null} difference The index of the difference, or null for all of them.
 */
export async function chooseVersion(version, difference = getSelectedDifference()) {
  if (!getDifferences().length) return;
  const { id } = getSentence();
  showSentence(await sendEdit("conflict", { version, difference }));
  if (!getSentence().conflict) return showNotice(`Sentence ${id} was deleted.`);
  const openIndex = getDifferences().findIndex(({ isSettled }) => !isSettled);
  selectDifference(openIndex >= 0 ? openIndex : (difference ?? 0));
}
