/** @file Opens the picker for each kind of cell, with the model's alternatives first. */

/** @import {Choice, Column, Picker} from "../core/types.js" */

import { get } from "../core/server.js";
import { getSelectedWord, state } from "../core/state.js";
import { filterChoices, openPicker } from "../input/picker.js";
import { editWord, setCell } from "./editing.js";
import { chooseHead } from "./word_pickers.js";

const SPLIT_PROMPT = "Split with a space, or with + for the words of one token: de+el";

/** @type {Record<string, string>} */
const COLUMN_TITLES = {
  upos: "Tag",
  deprel: "Relation",
  lemma: "Lemma",
  xpos: "XPOS",
  feats: "Features",
};

/**
 * Return the `predicted` labels and then all other labels, each with its description.
 * @param {"upos" | "deprel"} column
 * @param {Choice[]} predicted
 * @returns {Choice[]}
 */
export function buildLabelChoices(column, predicted) {
  const descriptions = state.guide?.[column] ?? {};
  const otherValues = Object.keys(descriptions).filter(
    (value) => !predicted.some((choice) => choice.value === value),
  );
  return [...predicted, ...otherValues.map((value) => ({ value }))].map((choice) => ({
    ...choice,
    about: descriptions[choice.value.split(":")[0]],
  }));
}

/**
 * @param {Column} column
 * @param {Pick<Picker, "kind"> & Partial<Picker>} options
 */
function openCellPicker(column, options) {
  const title = `${COLUMN_TITLES[column]} of ${getSelectedWord().cells.form}`;
  openPicker({ title, column, pick: (value) => setCell(column, value), ...options });
}

/** @param {"upos" | "deprel"} column */
function chooseLabel(column) {
  const allChoices = buildLabelChoices(column, getSelectedWord().options[column]);
  /** @param {string} text */
  const getChoices = (text) => {
    const isNew =
      column === "deprel" && /:./.test(text) && !allChoices.some(({ value }) => value === text);
    const newChoices = isNew ? [{ value: text, about: "a new subtype" }] : [];
    return [...filterChoices(allChoices, text), ...newChoices];
  };
  openCellPicker(column, { kind: "label", getChoices });
}

/** @param {"lemma" | "xpos"} column */
function chooseText(column) {
  const { cells, options } = getSelectedWord();
  const spellings = new Set(column === "lemma" ? [cells.form.toLowerCase(), cells.form] : []);
  const listedValues = new Set([cells[column], ...options[column].map(({ value }) => value)]);
  const spellingChoices = [...spellings.difference(listedValues)].map((value) => ({ value }));
  openCellPicker(column, {
    kind: "text",
    text: cells[column] === "_" ? "" : cells[column],
    getChoices: (_, isTouched) => (isTouched ? [] : [...options[column], ...spellingChoices]),
  });
}

async function chooseFeatures() {
  const { cells, options } = getSelectedWord();
  const currentFeatures = cells.feats === "_" ? [] : cells.feats.split("|");
  /** @type {string[]} */
  const knownFeatures = await get("features", { tag: cells.upos });
  /** @param {string} feature */
  const buildAddition = (feature) => ({
    value: `+${feature}`,
    label: feature,
    about: currentFeatures.includes(feature) ? "keep it" : "add it",
  });
  const featureSets = options.feats.map((option) => ({
    ...option,
    label: option.value === "_" ? "none" : option.value,
  }));
  const removals = currentFeatures.map((feature) => ({
    value: `-${feature}`,
    label: `Remove ${feature}`,
  }));
  const additions = knownFeatures
    .filter((feature) => !currentFeatures.includes(feature))
    .map(buildAddition);
  /** @param {string} text */
  const getChoices = (text) => {
    if (!text) return [...featureSets, ...removals, ...additions];
    // Typing a feature that the word has must keep it, so its removal comes second.
    const candidates = [...currentFeatures.map(buildAddition), ...removals, ...additions];
    const isNew = /=./.test(text) && !candidates.some(({ label }) => label === text);
    return [...filterChoices(candidates, text), ...(isNew ? [buildAddition(text)] : [])];
  };
  /** @param {string} value */
  const pick = (value) =>
    /^[+-]/.test(value) ? editWord("features", value) : setCell("feats", value);
  openCellPicker("feats", { kind: "label", getChoices, pick });
}

/** @param {string} column Nothing is opened for a row that cannot be edited. */
export function chooseCell(column) {
  if (column === "upos" || column === "deprel") return chooseLabel(column);
  if (column === "lemma" || column === "xpos") return chooseText(column);
  if (column === "feats") return chooseFeatures();
  if (column === "head") return chooseHead();
}

/**
 * Ask for a new version of the selected word's form, and call `apply` if the text has changed.
 * @param {string} title
 * @param {Picker["pick"]} apply
 */
function promptForForm(title, apply) {
  const { form } = getSelectedWord().cells;
  openPicker({ title, kind: "text", text: form, pick: (text) => text !== form && apply(text) });
}

export function promptForSpelling() {
  promptForForm("Spelling", (text) => setCell("form", text));
}

export function promptForSplit() {
  promptForForm(SPLIT_PROMPT, (text) => editWord("split", text));
}
