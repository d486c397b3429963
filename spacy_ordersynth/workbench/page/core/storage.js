/**
 * @file Persists the settings, the unsaved notes and the position in each text.
 *
 * The server stores them, because `localStorage` belongs to a port, and the port changes between
 * runs. `localStorage` is an outbox for the values that the server has not acknowledged yet.
 */

/** @import {Settings, UnsavedNote} from "./types.js" */

import { get, post, requireApiError } from "./server.js";
import { DEFAULT_SETTINGS, state, updateState } from "./state.js";

const NOTE_PREFIX = "note:";
const POSITION_PREFIX = "position:";

let writeCount = 0;
let isFlushing = false;

/** @returns {Record<string, string | null>} */
function readOutbox() {
  return JSON.parse(localStorage.getItem(`outbox:${state.guide?.key}`) ?? "{}");
}

/** @param {Record<string, string | null>} outbox */
function writeOutbox(outbox) {
  const name = `outbox:${state.guide?.key}`;
  if (Object.keys(outbox).length) localStorage.setItem(name, JSON.stringify(outbox));
  else localStorage.removeItem(name);
}

export function isStorageBusy() {
  return isFlushing;
}

/** Send the outbox to the server. After an error, the next call sends the remaining values. */
async function flushOutbox() {
  if (isFlushing) return;
  isFlushing = true;
  try {
    for (;;) {
      const [entry] = Object.entries(readOutbox());
      if (!entry) return;
      const [key, value] = entry;
      await post("storage", { key, value });
      const { [key]: latestValue, ...otherValues } = readOutbox();
      if (latestValue === value) writeOutbox(otherValues);
      writeCount++;
    }
  } catch (error) {
    requireApiError(error);
  } finally {
    isFlushing = false;
  }
}

/**
 * @param {string} key
 * @param {object | null} value Null deletes the key.
 */
function storeValue(key, value) {
  writeCount++;
  writeOutbox({ ...readOutbox(), [key]: value && JSON.stringify(value) });
  flushOutbox();
}

/**
 * Return the parsed `values` whose key starts with `prefix`, by the rest of their key.
 * @param {Record<string, string | null>} values
 * @param {string} prefix
 */
function parseValues(values, prefix) {
  const entries = Object.entries(values).flatMap(([key, value]) =>
    key.startsWith(prefix) && value ? [[key.slice(prefix.length), JSON.parse(value)]] : [],
  );
  return Object.fromEntries(entries);
}

/** Load the stored values into the state. */
export async function loadStorage() {
  const previousWriteCount = writeCount;
  const outbox = readOutbox();
  /** @type {Record<string, string | null>} */
  const values = { ...(await get("storage")), ...outbox, ...readOutbox() };
  if (writeCount !== previousWriteCount) return; // The response may lack a later write.
  const settings = { ...DEFAULT_SETTINGS, ...JSON.parse(values.settings ?? "{}") };
  updateState({
    unsavedNotes: parseValues(values, NOTE_PREFIX),
    positions: parseValues(values, POSITION_PREFIX),
  });
  if (JSON.stringify(settings) !== JSON.stringify(state.settings)) updateState({ settings });
  flushOutbox();
}

/**
 * @param {string} textName
 * @param {string} id The sentence that is open in the text.
 */
export function storePosition(textName, id) {
  const position = { id, time: Date.now() };
  updateState({ positions: { ...state.positions, [textName]: position } });
  storeValue(POSITION_PREFIX + textName, position);
}

/** @param {Partial<Settings>} changes */
export function updateSettings(changes) {
  updateState({ settings: { ...state.settings, ...changes } });
  storeValue("settings", state.settings);
}

/**
 * @param {string} sentenceId
 * @param {UnsavedNote | null} note Null deletes the unsaved note.
 */
export function setUnsavedNote(sentenceId, note) {
  const { [sentenceId]: _, ...otherNotes } = state.unsavedNotes;
  updateState({ unsavedNotes: note ? { ...otherNotes, [sentenceId]: note } : otherNotes });
  storeValue(NOTE_PREFIX + sentenceId, note);
}
