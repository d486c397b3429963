/** @file Shows what the server is doing, during a slow request or while the model is fitted. */

import { getElement, h, setChildren } from "../core/dom.js";
import { get, requireApiError, sleep } from "../core/server.js";
import { state, watchState } from "../core/state.js";

const REFRESH_INTERVAL_MS = 1000;

let isPolling = false;

function isServerBusy() {
  const isTraining = ["starting", "learning"].includes(state.status?.model ?? "");
  return !state.connectionError && (state.slowRequestCount > 0 || isTraining);
}

/** @param {number} startTime */
async function renderActivity(startTime) {
  const task = await get("activity").catch((error) => void requireApiError(error));
  if (!isServerBusy()) return;
  const text = task?.text || (state.slowRequestCount ? "Working" : "Fitting the model");
  const seconds = Math.round((performance.now() - startTime) / 1000);
  setChildren(
    "activity",
    task?.total && h("progress", { value: task.completed, max: task.total, "aria-label": text }),
    `${text} (${seconds} s)`,
  );
  getElement("activity").hidden = false;
}

async function pollActivity() {
  if (!isServerBusy()) getElement("activity").hidden = true;
  if (isPolling || !isServerBusy()) return;
  isPolling = true;
  const startTime = performance.now() - (state.slowRequestCount ? REFRESH_INTERVAL_MS : 0);
  if (!state.slowRequestCount) await sleep(REFRESH_INTERVAL_MS); // Most updates end sooner.
  while (isServerBusy()) {
    await renderActivity(startTime);
    await sleep(REFRESH_INTERVAL_MS);
  }
  isPolling = false;
}

export function initActivity() {
  watchState(["status", "slowRequestCount", "connectionError"], pollActivity);
}
