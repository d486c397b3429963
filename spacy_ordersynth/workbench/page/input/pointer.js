/** @file The rules that apply to every click. */

import { focusPane } from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { getWordsKey, state } from "../core/state.js";

/**
 * Queue `action` for a click. It is dropped if, when its turn comes, the page shows another pane,
 * another sentence or other words than those on which the user clicked.
 * @param {() => unknown} action
 */
export function enqueueClick(action) {
  const { pane } = state;
  const wordsKey = getWordsKey();
  enqueueAction(() => state.pane === pane && getWordsKey() === wordsKey && action());
}

/** @param {MouseEvent} event */
function ignoreRepeatedClick(event) {
  const isInput = event.target instanceof Element && event.target.closest("input, select, label");
  if (event.detail < 2 || isInput) return;
  event.preventDefault();
  event.stopPropagation();
}

/**
 * Keep the focus off a clicked button, so that Enter and Space keep their meanings.
 * @param {MouseEvent} event
 */
function preventButtonFocus(event) {
  const control = event.target instanceof Element && event.target.closest("button, .choice");
  if (!control) return;
  event.preventDefault();
  if (!control.closest("#picker, dialog, form")) focusPane();
}

export function initPointer() {
  document.addEventListener("click", ignoreRepeatedClick, { capture: true });
  document.addEventListener("mousedown", preventButtonFocus);
}
