/** @file Runs the user's actions in order, so that the user can type ahead of the server. */

import { formatMessage } from "./dom.js";
import { ApiError, isConnectionError } from "./server.js";
import { showNotice } from "./state.js";

/** @typedef {{run: () => unknown, typedText: string}} QueuedAction */

const TYPING_PAUSE_MS = 400;

/** @type {QueuedAction[]} */
const waitingActions = [];
/** @type {(() => void)[]} */
const idleListeners = [];
let isRunning = false;
let startedActionCount = 0;
let discardsKeysUntil = 0;

export function isBusy() {
  return isRunning;
}

export function hasWaitingActions() {
  return waitingActions.length > 0;
}

/** Return the number of actions so far, with which a caller detects that another one has run. */
export function getActionCount() {
  return startedActionCount;
}

/** @param {() => void} listener Called whenever the queue has become empty. */
export function addIdleListener(listener) {
  idleListeners.push(listener);
}

export function isDiscardingKeys() {
  return performance.now() < discardsKeysUntil;
}

/** Discard keys until the user pauses, because the rest of a typed word would run as commands. */
export function discardKeysUntilPause() {
  discardsKeysUntil = performance.now() + TYPING_PAUSE_MS;
}

/** Drop the waiting actions, which assumed that the current one would succeed. Return their text. */
export function dropWaitingActions() {
  const droppedActions = waitingActions.splice(0);
  if (droppedActions.length) discardKeysUntilPause();
  return droppedActions.map(({ typedText }) => typedText).join("");
}

/** @param {unknown} error */
function reportFailure(error) {
  const typedText = dropWaitingActions().trim();
  if (!(error instanceof ApiError)) return reportError(error);
  const hasAlarm = isConnectionError(error) || ["not saved", "unreadable"].includes(error.kind);
  const messages = [
    !hasAlarm && formatMessage(error.message),
    typedText && `What you typed afterwards was ignored: ${typedText}`,
  ];
  const text = messages.filter(Boolean).join(" ");
  if (text) showNotice(text, true);
}

/**
 * Run `run` after all earlier actions, or synchronously if there is none.
 * @param {() => unknown} run
 * @param {string} typedText The text of the key that caused the action.
 */
export async function enqueueAction(run, typedText = "") {
  waitingActions.push({ run, typedText });
  if (isRunning) return;
  isRunning = true;
  for (let action = waitingActions.shift(); action; action = waitingActions.shift()) {
    startedActionCount++;
    try {
      await action.run();
    } catch (error) {
      reportFailure(error);
    }
  }
  isRunning = false;
  for (const listener of idleListeners) listener();
}
