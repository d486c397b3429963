/** @file The behavior of the picker, in which the user chooses or types one value. */

/** @import {Choice, Picker} from "../core/types.js" */

import { clampIndex } from "../core/dom.js";
import { requireApiError } from "../core/server.js";
import { state, updateState } from "../core/state.js";

const MAX_LABEL_CHOICES = 100;

/** @param {Pick<Picker, "title" | "kind" | "pick"> & Partial<Picker>} options */
export function openPicker(options) {
  const highlight = options.kind === "text" ? -1 : 0;
  const defaults = { text: "", isTouched: false, highlight, getChoices: () => [] };
  updateState({ picker: { ...defaults, ...options } });
}

export function closePicker() {
  updateState({ picker: null });
}

/**
 * Return the choices to display. In a list of labels, the first nine have digit shortcuts until
 * the user types.
 * @param {Picker} picker
 * @returns {Choice[]}
 */
export function listChoices({ kind, text, isTouched, getChoices }) {
  const choices = getChoices(text, isTouched);
  if (kind !== "label") return choices;
  return choices
    .slice(0, MAX_LABEL_CHOICES)
    .map((choice, index) => ({ ...choice, key: index < 9 && !isTouched ? `${index + 1}` : "" }));
}

/**
 * Return the choices that match `text`: exact matches, then prefixes, then substrings.
 * @param {Choice[]} choices
 * @param {string} text
 */
export function filterChoices(choices, text) {
  const query = text.trim().toLowerCase();
  /** @param {Choice} choice */
  const getRank = ({ value }) => {
    const name = value.toLowerCase().replace(/^[+-]/, "");
    if (name === query) return 0;
    if (name.startsWith(query) || name.includes(`=${query}`)) return 1;
    return name.includes(query) ? 2 : 3;
  };
  return choices.filter((choice) => getRank(choice) < 3).sort((a, b) => getRank(a) - getRank(b));
}

/**
 * Close the picker, and apply `value`. If the server rejects typed text, the picker opens again.
 * @param {string} value
 */
export async function pickValue(value) {
  const { picker } = state;
  closePicker();
  try {
    await picker?.pick(value);
  } catch (error) {
    const hasTypedText = picker?.isTouched && picker.text;
    if (hasTypedText && requireApiError(error).kind !== "outdated") updateState({ picker });
    throw error;
  }
}

/** @param {string} text The new text of the picker's input. */
export function setPickerText(text) {
  const { picker } = state;
  if (!picker) return;
  const highlight = picker.kind === "text" ? -1 : 0;
  updateState({ picker: { ...picker, text, isTouched: true, highlight } });
  picker.onInput?.(text);
}

/**
 * Return the action that highlights the word to the left or right of the highlighted word.
 * @param {Picker} picker
 * @param {boolean} isLeft
 */
function buildWordStepAction(picker, isLeft) {
  const wordIds = listChoices(picker).map(({ value }) => Number(value));
  const step = isLeft === (state.sentence?.direction === "rtl") ? 1 : -1;
  const adjacentId = (wordIds[picker.highlight] || state.wordId) + step;
  const highlight = wordIds.indexOf(wordIds.includes(adjacentId) ? adjacentId : adjacentId + step);
  return () => wordIds[highlight] > 0 && updateState({ picker: { ...picker, highlight } });
}

/**
 * Return the action of the shortcut `name` in `picker`, or undefined if it has none.
 * @param {Picker} picker
 * @param {string} name
 * @returns {(() => unknown) | undefined}
 */
export function findPickerAction(picker, name) {
  const choices = listChoices(picker);
  if (name === "Escape") return closePicker;
  if (name === "Enter") {
    const value = picker.highlight < 0 ? picker.text : choices[picker.highlight]?.value;
    return () => value !== undefined && pickValue(value);
  }
  if (name === "ArrowDown" || name === "ArrowUp") {
    const index = picker.highlight + (name === "ArrowDown" ? 1 : -1);
    const selectsText = picker.kind === "text" && (index < 0 || !choices.length);
    const highlight = selectsText ? -1 : clampIndex(index, choices.length);
    return () => updateState({ picker: { ...picker, highlight } });
  }
  if (picker.kind === "word") return findWordPickerAction(picker, name);
  const choice = choices.find(({ key }) => key === name);
  return choice && (() => pickValue(choice.value));
}

/**
 * @param {Picker} picker
 * @param {string} name
 * @returns {(() => unknown) | undefined}
 */
function findWordPickerAction(picker, name) {
  if (name === "ArrowLeft" || name === "ArrowRight") {
    return buildWordStepAction(picker, name === "ArrowLeft");
  }
  if (name === "Backspace") return () => updateState({ picker: { ...picker, text: "" } });
  if (name.length > 1) return undefined;
  const text = picker.text + name;
  const choices = listChoices(picker);
  const choice = choices.find(({ key, letters }) => key === name || letters === text);
  if (choice) return () => pickValue(choice.value);
  const isPrefix = choices.some(({ letters }) => letters?.startsWith(text));
  return isPrefix ? () => updateState({ picker: { ...picker, text } }) : undefined;
}
