/** @file Keeps the page in agreement with the server, and the URL in agreement with the page. */

/** @import {Sentence} from "./core/types.js" */

import { addIdleListener, enqueueAction, getActionCount, isBusy } from "./core/queue.js";
import { get, requireApiError, shareToken } from "./core/server.js";
import { showNotice, state, updateState, watchState } from "./core/state.js";
import { isStorageBusy, loadStorage } from "./core/storage.js";
import { listPanes, loadPane, openPane } from "./panes/panes.js";
import { fetchCurrentVersion, openSentence, showSentence } from "./sentence/editing.js";
import { isListLoading, loadList, reloadList } from "./sentence/list.js";
import { isSearchScheduled } from "./sentence/list_view.js";
import { loadPreview } from "./sentence/rule_dialog.js";

const SYNC_DELAY_MS = 60; // Lets a burst of keys run before the background requests.
const RETRY_DELAY_MS = 1000;

const initialUrl = new URL(location.href);
const initialListId = history.state?.listId ?? "";
let syncedKey = "";
let isSyncing = false;
let syncTimer = 0;

/** Return a value that changes whenever some view may have become stale. */
function getSyncKey() {
  const { serverId, textRevision, modelRevision } = state.status ?? {};
  return [serverId, textRevision, modelRevision, state.sentence?.id].join();
}

/** Return whether the page has nothing left to send, load or render. */
export function isSettled() {
  const isWorking = isBusy() || isSyncing || isListLoading() || isSearchScheduled();
  return !(isWorking || isStorageBusy()) && (syncedKey === getSyncKey() || isUserEngaged());
}

/** Return whether the user is choosing a value, during which the sentence must not change. */
function isUserEngaged() {
  return Boolean(state.picker || state.drag);
}

/** @param {URL} url */
function getSentenceId({ hash }) {
  return new URLSearchParams(`id=${hash.slice(1).replaceAll("+", "%2B")}`).get("id") ?? "";
}

/** Return the sentence in the URL, or else where the user was in the requested or latest text. */
function getInitialPosition() {
  if (initialUrl.hash) return { id: getSentenceId(initialUrl), text: "" };
  const [latest] = Object.entries(state.positions).toSorted(([, a], [, b]) => b.time - a.time);
  const text = state.guide?.textName ?? latest?.[0] ?? "";
  return { id: state.positions[text]?.id ?? "", text };
}

async function loadPage() {
  const guide = await get("guide");
  document.title = `${guide.name} · ordersynth`;
  updateState({ guide });
  shareToken(guide.key);
  await loadStorage();
  const position = getInitialPosition();
  showSentence(await get("sentence", position));
  const pane = initialUrl.searchParams.get("pane") ?? "";
  const isFirstVisit = !position.id && guide.startsWithWords;
  await openPane(
    listPanes().some(([id]) => id === pane) ? pane : isFirstVisit ? "words" : "sentences",
  );
  await loadList({ listId: state.query || state.sortsByUncertainty ? initialListId : "" });
}

/**
 * @param {Sentence} displayed
 * @param {Sentence} current
 */
function showCurrentVersion(displayed, current) {
  if (current.textName !== displayed.textName) {
    showSentence(current);
    showNotice(
      `The text ${displayed.textName} was renamed or removed. This is ${current.textName}.`,
    );
  } else if (current.id !== displayed.id || current.revision !== displayed.revision) {
    showSentence(current);
    const isRedrafted = displayed.state === "draft" && current.state === "draft";
    const change = isRedrafted ? "drafted again" : "changed elsewhere";
    if (state.pane === "sentences") showNotice(`This sentence was ${change}.`);
  } else if (displayed.hasOptions || !current.hasOptions) {
    // The displayed words keep the marks of the user's last edit.
    const { number, previous, next, state: reviewState } = current;
    const merged = { ...displayed, number, previous, next, state: reviewState };
    if (JSON.stringify(merged) !== JSON.stringify(displayed)) updateState({ sentence: merged });
  } else {
    showSentence(current);
  }
}

/**
 * Reload the views outside the action queue, so that no key waits for them.
 * @param {Sentence} displayed
 */
async function reloadViews(displayed) {
  const [key, actionCount] = [getSyncKey(), getActionCount()];
  const current = await fetchCurrentVersion();
  if (actionCount !== getActionCount() || isUserEngaged()) return;
  showCurrentVersion(displayed, current);
  await Promise.all([reloadList(), loadPane(), loadPreview(), loadStorage()]);
  syncedKey = key;
}

async function synchronize() {
  const { status, sentence, connectionError } = state;
  const canLoad = status && !status.fileError && !connectionError;
  if (!canLoad || isSyncing || isBusy() || isUserEngaged() || syncedKey === getSyncKey()) return;
  let delayMs = SYNC_DELAY_MS;
  isSyncing = true;
  try {
    if (sentence) await reloadViews(sentence);
    else await enqueueAction(loadPage);
    if (!state.sentence) delayMs = RETRY_DELAY_MS;
  } catch (error) {
    requireApiError(error);
    delayMs = RETRY_DELAY_MS;
  } finally {
    isSyncing = false;
  }
  scheduleSync(delayMs);
}

function scheduleSync(delayMs = SYNC_DELAY_MS) {
  clearTimeout(syncTimer);
  syncTimer = setTimeout(synchronize, delayMs);
}

/** Copy the search from the URL into the state. The sentence and the pane follow when they load. */
export function readUrl() {
  const { searchParams } = initialUrl;
  const query = searchParams.get("query") ?? "";
  updateState({ query, sortsByUncertainty: searchParams.get("order") === "doubt" });
}

function writeUrl() {
  if (!state.sentence) return;
  const url = new URL(location.href);
  const order = state.sortsByUncertainty ? "doubt" : "";
  const pane = state.pane === "sentences" ? "" : state.pane;
  for (const [name, value] of Object.entries({ query: state.query, order, pane })) {
    if (value) url.searchParams.set(name, value);
    else url.searchParams.delete(name);
  }
  url.hash = encodeURIComponent(state.sentence.id);
  const listId = state.list?.list ?? initialListId;
  if (url.href !== location.href || listId !== history.state?.listId) {
    history.replaceState({ listId }, "", url);
  }
}

export function initSync() {
  watchState(["sentence", "query", "sortsByUncertainty", "pane", "list"], writeUrl);
  watchState(["status", "connectionError", "picker", "drag"], () => scheduleSync());
  watchState(["connectionError"], () => {
    syncedKey = ""; // A request for any view may have failed.
  });
  addIdleListener(scheduleSync);
  addEventListener("hashchange", ({ newURL }) => {
    enqueueAction(() => openSentence(getSentenceId(new URL(newURL))));
  });
  addEventListener("beforeunload", (event) => state.isSaving && event.preventDefault());
  enqueueAction(loadPage);
}
