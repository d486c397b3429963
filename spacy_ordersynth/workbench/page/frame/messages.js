/** @file Renders the alarm, the warnings with their actions, the unsaved notes and the notice. */

/** @import {Action, UnsavedNote, Warning} from "../core/types.js" */

import { formatMessage, h, setChildren } from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { saveChange } from "../core/server.js";
import { showNotice, state, updateState, watchState } from "../core/state.js";
import { setUnsavedNote } from "../core/storage.js";
import { openPane, openSentencePane } from "../panes/panes.js";
import { focusReleaseField, submitRelease } from "../panes/release.js";
import { fetchCurrentVersion, showSentence } from "../sentence/editing.js";
import { promptForNote, saveNote } from "../sentence/notes.js";

/** @param {string} id */
async function goToSentence(id) {
  if (id !== state.sentence?.id || state.pane !== "sentences") await openSentencePane(id);
}

/** @param {Action} action */
async function runAction({ post, body, retry, open, pane, focus }) {
  if (post) {
    const { message } = await saveChange(post, body);
    if (state.sentence) showSentence(await fetchCurrentVersion());
    if (message) showNotice(formatMessage(message));
  }
  if (retry) await submitRelease(retry);
  if (open) await goToSentence(open);
  if (pane) await openPane(pane);
  if (focus) await focusReleaseField(focus);
}

/**
 * @param {string} label
 * @param {() => unknown} action
 */
function renderButton(label, action) {
  return h("button", { "data-key": label, onclick: () => enqueueAction(action) }, label);
}

/** @param {Warning} warning */
export function renderWarning({ id, message, details, actions }) {
  return h(
    "div.warning",
    { "data-key": id ?? message },
    h("div.message", {}, formatMessage(message), details && h("div.about", {}, details)),
    ...actions.map((action) => renderButton(action.label, () => runAction(action))),
  );
}

/** @param {[string, UnsavedNote]} entry A sentence's id and its unsaved note. */
function renderUnsavedNote([id, { text }]) {
  /** @param {() => unknown} action */
  const runOnSentence = (action) => async () => {
    await goToSentence(id);
    if (state.sentence?.id === id) await action();
    else showNotice(`Sentence ${id} no longer exists. Copy the note to another sentence.`, true);
  };
  return h(
    "div.warning.unsaved-note",
    { "data-key": id },
    h("div.message", {}, `Your note on sentence ${id} is not saved: `, h("bdi", {}, text)),
    renderButton(
      "Save the note",
      runOnSentence(() => saveNote(text)),
    ),
    renderButton("Edit", runOnSentence(promptForNote)),
    renderButton("Discard", () => setUnsavedNote(id, null)),
  );
}

function renderWarnings() {
  // The note that is being typed needs no reminder.
  const editedId = state.picker?.onInput && state.sentence?.id;
  const notes = Object.entries(state.unsavedNotes).filter(([id]) => id !== editedId);
  const warnings = state.status?.warnings ?? [];
  setChildren("warnings", ...warnings.map(renderWarning), ...notes.map(renderUnsavedNote));
}

function renderAlarm() {
  const { connectionError, saveError, status } = state;
  const fileError = status?.fileError && `Nothing can be saved until you fix ${status.fileError}`;
  const text = connectionError || fileError || saveError;
  setChildren(
    "alarm",
    text && h("span.message", {}, formatMessage(text)),
    text && text === saveError && renderButton("Dismiss", () => updateState({ saveError: "" })),
  );
}

function renderNotice() {
  const { notice } = state;
  setChildren("notice", notice && h(notice.isError ? "p.error" : "p", {}, notice.text));
}

export function initMessages() {
  watchState(["status", "saveError", "connectionError"], renderAlarm);
  watchState(["status", "unsavedNotes", "picker"], renderWarnings);
  watchState(["notice"], renderNotice);
}
