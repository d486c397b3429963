/** @file Switches between the page's panes, and loads what each shows. */

import { focusPane, getElement } from "../core/dom.js";
import { getSentence, state, updateState, watchState } from "../core/state.js";
import { openSentence } from "../sentence/editing.js";
import { loadFindings } from "./findings.js";
import { loadScores } from "./progress.js";
import { loadReleaseFields } from "./release.js";
import { loadTexts } from "./texts.js";
import { loadWords } from "./words.js";

/** @type {Record<string, string>} */
const PANE_TITLES = {
  texts: "Texts",
  sentences: "Sentences",
  words: "Words",
  check: "Check",
  progress: "Progress",
  release: "Release",
};

/** Return the id and the title of each pane. Only a project has a list of texts. */
export function listPanes() {
  return Object.entries(PANE_TITLES).filter(([id]) => id !== "texts" || state.guide?.isProject);
}

/** Load the data of the visible pane. The sentence is always kept current, and needs no loading. */
export async function loadPane() {
  if (state.pane === "texts") await loadTexts();
  if (state.pane === "words") await loadWords();
  if (state.pane === "check") await loadFindings();
  if (state.pane === "progress") await loadScores();
  if (state.pane === "release") await loadReleaseFields();
}

/** @param {string} pane */
export function showPane(pane) {
  updateState({ pane, picker: null });
  focusPane();
}

/**
 * Show the sentence `id` as the latest model drafts it, which other panes may have taught.
 * @param {string} id
 * @param {number} [wordId]
 */
export async function openSentencePane(id, wordId) {
  await openSentence(id, wordId);
  showPane("sentences");
}

/** @param {string} pane */
export async function openPane(pane) {
  if (pane === "sentences" && state.pane !== pane) return openSentencePane(getSentence().id);
  showPane(pane);
  await loadPane();
  if (document.activeElement?.matches(".pane")) focusPane(); // Its main control exists only now.
}

export function initPanes() {
  watchState(["pane"], () => {
    for (const id of Object.keys(PANE_TITLES)) getElement(id).hidden = id !== state.pane;
  });
}
