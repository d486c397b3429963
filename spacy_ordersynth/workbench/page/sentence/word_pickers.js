/** @file Opens the pickers in which the user chooses a word by the letters displayed over it. */

/** @import {Choice} from "../core/types.js" */

import { getSelectedWord, getSentence, state, updateState } from "../core/state.js";
import { openPicker } from "../input/picker.js";
import { setCell } from "./editing.js";

const LOWERCASE_LETTERS = "abcdefghijklmnopqrstuvwxyz";
const ALL_LETTERS = LOWERCASE_LETTERS + LOWERCASE_LETTERS.toUpperCase();

/**
 * Return the shortcut of a word. All shortcuts of a sentence have the same length, so that none is
 * a prefix of another.
 * @param {number} wordIndex
 * @param {number} wordCount
 */
function getWordLetters(wordIndex, wordCount) {
  if (wordCount <= ALL_LETTERS.length) return ALL_LETTERS[wordIndex];
  const radix = LOWERCASE_LETTERS.length;
  const digits = wordIndex.toString(radix).padStart((wordCount - 1).toString(radix).length, "0");
  return [...digits].map((digit) => LOWERCASE_LETTERS[Number.parseInt(digit, radix)]).join("");
}

/**
 * Return the choices `leading`, followed by each remaining word except the selected one.
 * @param {Choice[]} leading Choices whose values are word ids, or "0" for the root.
 * @returns {Choice[]}
 */
function buildWordChoices(leading) {
  const { words } = getSentence();
  const listedValues = new Set([String(state.wordId), ...leading.map(({ value }) => value)]);
  const remaining = words
    .map((_, index) => ({ value: String(index + 1) }))
    .filter(({ value }) => !listedValues.has(value));
  return [...leading, ...remaining].map((choice) => {
    const index = Number(choice.value) - 1;
    if (index < 0) return { ...choice, label: "the root", letters: "0" };
    const { form, upos } = words[index].cells;
    const letters = getWordLetters(index, words.length);
    // The list shows a probable head's digit, so its letters tell words with the same form apart.
    return {
      ...choice,
      label: form,
      about: "prob" in choice ? `${letters} ${upos}` : upos,
      letters,
    };
  });
}

export function chooseHead() {
  const { cells, options } = getSelectedWord();
  const predicted = options.head.map((choice, index) => ({
    ...choice,
    key: index < 9 ? String(index + 1) : "",
  }));
  const root = predicted.some(({ value }) => value === "0") ? [] : [{ value: "0" }];
  const choices = buildWordChoices([...predicted, ...root]);
  openPicker({
    title: `Head of ${cells.form}`,
    kind: "word",
    column: "head",
    getChoices: () => choices,
    pick: (value) => setCell("head", Number(value)),
  });
}

export function chooseWord() {
  const choices = buildWordChoices([]);
  openPicker({
    title: "Go to a word",
    kind: "word",
    getChoices: () => choices,
    pick: (value) => updateState({ wordId: Number(value) }),
  });
}
