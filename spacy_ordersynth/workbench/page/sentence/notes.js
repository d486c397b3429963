/** @file Edits a sentence's note. Typed text is stored until the user saves or discards it. */

import { saveChange } from "../core/server.js";
import { getSentence, state } from "../core/state.js";
import { setUnsavedNote } from "../core/storage.js";
import { openPicker } from "../input/picker.js";
import { showSentence } from "./editing.js";

/**
 * Save `text` as the note of the displayed sentence.
 * @param {string} text
 */
export async function saveNote(text) {
  const { id, revision, note } = getSentence();
  if (text !== note) {
    showSentence(await saveChange("note", { id, revision, text, previous: note }));
  }
  setUnsavedNote(id, null);
}

export function promptForNote() {
  const { id, note } = getSentence();
  openPicker({
    title: "A note on this sentence",
    kind: "text",
    text: state.unsavedNotes[id]?.text ?? note,
    isTouched: true, // The user adds to a note, so its text is not selected.
    onInput: (text) => setUnsavedNote(id, text === note ? null : { text }),
    pick: saveNote,
  });
}
