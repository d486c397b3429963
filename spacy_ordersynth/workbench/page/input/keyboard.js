/**
 * @file Dispatches key presses.
 *
 * While an action waits for the server, each key is queued. Its meaning is resolved when its turn
 * comes, so a sequence of keys has the same effect whatever the server's delay.
 */

/** @import {Command} from "./commands.js" */
/** @import {KeyPress} from "./key_names.js" */

import { focusPane } from "../core/dom.js";
import {
  discardKeysUntilPause,
  enqueueAction,
  hasWaitingActions,
  isBusy,
  isDiscardingKeys,
} from "../core/queue.js";
import { showNotice, state, updateState } from "../core/state.js";
import { findSearchAction } from "../sentence/list_view.js";
import { findRuleDialogAction } from "../sentence/rule_dialog.js";
import { findCommand } from "./commands.js";
import { parseKeyEvent } from "./key_names.js";
import { findPickerAction } from "./picker.js";
import { insertText, replayKey } from "./text_input.js";

/** Keys that the page never queues, because they belong to the browser or have no effect. */
const BROWSER_KEY_PATTERN =
  /^(Tab|F\d+|Page\w+|Shift|CapsLock|Dead|AltGraph|Alt\+.*|Ctrl\+(?![azZy]$|Backspace$).*)$/;

/** @type {{command: Command, endTime: number} | null} */
let lastRun = null;
let isHeldKeyAction = false; // Whether the first press of the held key was an action.

function getFocusedTextInput() {
  const element = document.activeElement;
  return element instanceof HTMLInputElement && element.selectionStart !== null ? element : null;
}

/**
 * @param {Command} command
 * @param {KeyPress} press
 */
async function runCommand(command, press) {
  if (command.advances && lastRun?.command === command && press.time < lastRun.endTime) {
    return showNotice(`A second “${command.label}” was ignored, because the first was not done.`);
  }
  focusPane();
  await command.run();
  lastRun = { command, endTime: performance.now() };
}

/**
 * Return the action of the shortcut `name` in the focused control, or undefined if it has none.
 * @param {string} name
 * @param {KeyPress} press
 * @returns {(() => unknown) | undefined}
 */
function findShortcutAction(name, press) {
  const focused = document.activeElement;
  if (focused instanceof HTMLElement && focused.matches("button")) {
    if (name === "Enter" || name === " ") return () => focused.click();
  }
  if (state.dialog) return name === "Escape" ? () => updateState({ dialog: null }) : undefined;
  if (state.ruleDialog) return findRuleDialogAction(name);
  if (focused?.id === "search") return findSearchAction(name);
  if (state.picker) return findPickerAction(state.picker, name);
  if (focused?.matches("input, select")) return name === "Escape" ? focusPane : undefined;
  const command = findCommand(name);
  return command && (() => runCommand(command, press));
}

/**
 * Return the action of `press`, or undefined if the browser's default action applies.
 * @param {KeyPress} press
 */
function findAction(press) {
  const action = press.names.map((name) => findShortcutAction(name, press)).find(Boolean);
  const input = getFocusedTextInput();
  const needsAscii = input?.id === "picker-input" && state.picker?.kind === "label";
  if (action || !needsAscii || press.asciiText === press.text) return action;
  return () => insertText(input, press.asciiText);
}

/** @param {KeyPress} press */
async function processKey(press) {
  const action = findAction(press);
  const input = getFocusedTextInput();
  if (!press.isRepeat) isHeldKeyAction = Boolean(action);
  const isRepeatable = press.names[0].startsWith("Arrow") || !isHeldKeyAction;
  if (press.isRepeat && !isRepeatable) return;
  if (action) await action();
  else if (input) replayKey(input, press);
}

/** Return whether input must be queued, because earlier input may still move the focus. */
function mustQueueInput() {
  return hasWaitingActions() || (isBusy() && !document.activeElement?.matches("input, select"));
}

/** @param {KeyboardEvent} event */
function handleKeyDown(event) {
  // Safari ends a composition before it sends the key that commits it, with the key code 229.
  const belongsToIme = event.isComposing || (event.keyCode === 229 && getFocusedTextInput());
  if (belongsToIme || !event.key) return;
  const press = parseKeyEvent(event);
  if (press.names.every((name) => BROWSER_KEY_PATTERN.test(name))) return;
  if (isDiscardingKeys() && event.key !== "Escape") {
    event.preventDefault();
    return discardKeysUntilPause();
  }
  const isSuppressedRepeat = event.repeat && (isHeldKeyAction || event.key === "Enter");
  if (!(mustQueueInput() || isSuppressedRepeat || findAction(press))) {
    isHeldKeyAction = false;
    return;
  }
  event.preventDefault();
  // A held arrow key must not outrun the server, or the page would move on after its release.
  if (event.repeat && hasWaitingActions() && event.key.startsWith("Arrow")) return;
  enqueueAction(() => processKey(press), press.text || " ");
}

/** @param {ClipboardEvent} event */
function handlePaste(event) {
  if (!mustQueueInput()) return;
  event.preventDefault();
  const text = event.clipboardData?.getData("text/plain").replaceAll(/[\r\n]+/g, " ") ?? "";
  enqueueAction(() => {
    const input = getFocusedTextInput();
    if (input) insertText(input, text);
  }, text);
}

export function initKeyboard() {
  document.addEventListener("keydown", handleKeyDown);
  document.addEventListener("paste", handlePaste);
}
