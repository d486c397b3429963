/** @file The page's single state. A view is re-rendered when a key that it watches changes. */

/** @import {Sentence, Settings, State, Word} from "./types.js" */

/** @type {Settings} */
export const DEFAULT_SETTINGS = {
  checksMorphology: true,
  readsRows: false,
  fitsTree: true,
  fontFamily: "",
  fontSize: 19,
  lastRelease: {},
};

/** @type {Readonly<State>} */
export const state = {
  pane: "sentences",
  guide: null,
  status: null,
  settings: DEFAULT_SETTINGS,
  unsavedNotes: {},
  positions: {},
  sentence: null,
  wordId: 1,
  selectedDifference: null,
  playingClip: null,
  recordingFailure: null,
  drag: null,
  picker: null,
  list: null,
  query: "",
  sortsByUncertainty: false,
  suggestedRules: [],
  ruleDialog: null,
  dialog: null,
  texts: [],
  selectedText: "",
  figure: null,
  wordList: null,
  formIndex: 0,
  scores: [],
  isSavingPipeline: false,
  pipelineDirectory: "",
  findings: null,
  dismissedFindings: [],
  findingIndex: 0,
  isChecking: false,
  releaseFields: null,
  keptKeys: [],
  releaseResult: null,
  isSaving: false,
  slowRequestCount: 0,
  saveError: "",
  connectionError: "",
  notice: null,
};

/** @type {{keys: (keyof State)[], render: () => void}[]} */
const views = [];

/**
 * Call `render` after each update that changes one of `keys`.
 * @param {(keyof State)[]} keys
 * @param {() => void} render
 */
export function watchState(keys, render) {
  views.push({ keys, render });
}

/** @param {Partial<State>} changes */
export function updateState(changes) {
  const keys = /** @type {(keyof State)[]} */ (Object.keys(changes));
  const changedKeys = keys.filter((key) => changes[key] !== state[key]);
  Object.assign(state, changes);
  for (const view of views) {
    if (view.keys.some((key) => changedKeys.includes(key))) view.render();
  }
}

/** @returns {Sentence} */
export function getSentence() {
  if (!state.sentence) throw new Error("No sentence has been loaded yet.");
  return state.sentence;
}

/** @returns {Word} */
export function getSelectedWord() {
  return getSentence().words[state.wordId - 1];
}

/** Return a value that changes whenever a word id starts to mean a different word. */
export function getWordsKey() {
  return JSON.stringify([state.sentence?.id, state.sentence?.words.map(({ cells }) => cells.form)]);
}

let noticeTimer = 0;

/** Hide a notice that a new action has made obsolete. An error stays until its timeout. */
export function hideObsoleteNotice() {
  if (!state.notice?.isError) updateState({ notice: null });
}

/**
 * Show `text` for a duration that grows with its length.
 * @param {string} text
 */
export function showNotice(text, isError = false) {
  updateState({ notice: { text, isError } });
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => updateState({ notice: null }), 4000 + 40 * text.length);
}
