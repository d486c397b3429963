/** @file The API client. No other module sends requests. */

/** @import {Action, Status} from "./types.js" */

import { hideObsoleteNotice, state, updateState } from "./state.js";

const RETRY_DELAYS_MS = [100, 400, 1000];
const SLOW_RESPONSE_MS = 1000; // A request that takes longer starts a liveness probe.
const PROBE_TIMEOUT_MS = 2000;
const LONG_POLL_TIMEOUT_MS = 15_000;
const RECONNECT_DELAY_MS = 500;
const STOPPED_MESSAGE =
  "The workbench does not answer. Nothing more can be saved until you start it again.";
const SUSPENDED_MESSAGE =
  "The workbench does not answer. If it is suspended, resume it in its terminal. " +
  "Keep this page open: your changes are saved when it answers.";
const RESTARTED_MESSAGE =
  "The workbench was restarted. Open the address that `ordersynth annotate` printed.";

// A duplicated tab inherits `sessionStorage`, so the id is stored only while the page unloads.
const clientId = sessionStorage.getItem("clientId") ?? crypto.randomUUID();
sessionStorage.removeItem("clientId");
addEventListener("pagehide", () => sessionStorage.setItem("clientId", clientId));

let token = new URLSearchParams(location.search).get("token") ?? "";

/** An error response from the server, or a failure to reach the server. */
export class ApiError extends Error {
  /**
   * @param {object} payload
   * @param {string} payload.error
   * @param {string} payload.kind
   * @param {{word: number, column: string}[]} [payload.cells]
   * @param {string} [payload.details]
   * @param {Action[]} [payload.actions]
   */
  constructor({ error, kind, cells = [], details = "", actions = [] }) {
    super(error);
    this.kind = kind;
    this.cells = cells;
    this.details = details;
    this.actions = actions;
  }
}

/**
 * Return `error` if it is an `ApiError`. Any other error is a bug, and is thrown again.
 * @param {unknown} error
 */
export function requireApiError(error) {
  if (error instanceof ApiError) return error;
  throw error;
}

/** @param {number} durationMs */
export function sleep(durationMs) {
  return new Promise((resolve) => setTimeout(resolve, durationMs));
}

/** @param {Status} status */
function applyStatus(status) {
  const known = state.status;
  if (known?.serverId === status.serverId && known.sequence > status.sequence) return;
  updateState({ status });
}

/**
 * Send one request, and return the response's JSON payload.
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<any>}
 */
async function fetchPayload(path, options) {
  const headers = {
    Authorization: `Bearer ${token}`,
    "Content-Type": "application/json",
    "X-Client-Id": clientId,
    ...options.headers,
  };
  let response;
  let text;
  try {
    response = await fetch(`/api/${path}`, { ...options, headers });
    text = await response.text();
  } catch {
    const error = options.signal?.aborted ? SUSPENDED_MESSAGE : STOPPED_MESSAGE;
    throw new ApiError({ error, kind: "unreachable" });
  }
  if (response.status === 403) throw new ApiError({ error: RESTARTED_MESSAGE, kind: "forbidden" });
  updateState({ connectionError: "" });
  const payload = response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : {};
  if (response.ok) return payload;
  const error = "The workbench had an internal error. Its terminal has the details.";
  throw new ApiError(payload.kind ? payload : { error, kind: "failed" });
}

/** @param {ApiError} error */
export function isConnectionError({ kind }) {
  return kind === "unreachable" || kind === "forbidden";
}

/**
 * Count `request` while it is slow, and raise the alarm if the server stops answering meanwhile.
 * @param {Promise<unknown>} request
 */
async function monitorLiveness(request) {
  const settled = Promise.allSettled([request]);
  const hasSettled = () => Promise.race([settled, sleep(SLOW_RESPONSE_MS)]);
  if (await hasSettled()) return;
  updateState({ slowRequestCount: state.slowRequestCount + 1 });
  do {
    const probe = fetchPayload("activity", { signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) });
    await Promise.race([settled, probe]).catch((error) => {
      if (isConnectionError(error)) updateState({ connectionError: error.message });
    });
  } while (!(await hasSettled()));
  updateState({ slowRequestCount: state.slowRequestCount - 1 });
}

/**
 * Send a request, and repeat it after a network error.
 * @param {string} path
 * @param {RequestInit} options
 * @returns {Promise<any>}
 */
async function sendRequest(path, options) {
  for (let attempt = 0; ; attempt++) {
    const request = fetchPayload(path, options);
    monitorLiveness(request);
    try {
      return await request;
    } catch (caught) {
      const error = requireApiError(caught);
      if (error.kind !== "unreachable" || attempt === RETRY_DELAYS_MS.length) {
        if (isConnectionError(error)) updateState({ connectionError: error.message });
        throw error;
      }
    }
    await sleep(RETRY_DELAYS_MS[attempt]);
  }
}

/**
 * @param {string} path
 * @param {Record<string, string | number | boolean>} query
 */
export function get(path, query = {}) {
  const pairs = Object.entries(query).map(([name, value]) => [name, String(value)]);
  return sendRequest(`${path}?${new URLSearchParams(pairs)}`, {});
}

/**
 * Return a URL with the token, for a media element, which cannot send a header.
 * @param {string} path
 * @param {Record<string, string>} query
 */
export function getAuthorizedUrl(path, query) {
  return `/api/${path}?${new URLSearchParams({ ...query, token })}`;
}

/**
 * Send a POST request. Its idempotency key lets the server apply it once, however often it is sent.
 * @param {string} path
 * @param {object} body
 */
export function post(path, body = {}) {
  const headers = { "Idempotency-Key": crypto.randomUUID() };
  return sendRequest(path, { method: "POST", headers, body: JSON.stringify(body) });
}

/**
 * Send a change of the draft. The page shows it as saved only after the response has arrived.
 * @param {string} path
 * @param {object} body
 */
export async function saveChange(path, body = {}) {
  hideObsoleteNotice();
  updateState({ isSaving: true });
  try {
    const payload = await post(path, body);
    updateState({ saveError: "" });
    if (payload.status) applyStatus(payload.status);
    return payload;
  } catch (caught) {
    const error = requireApiError(caught);
    if (error.kind === "not saved") {
      updateState({ saveError: `Your last change was not saved: ${error.message}` });
    } else if (isConnectionError(error)) {
      updateState({ saveError: "Your last change may not have been saved" });
    }
    throw error;
  } finally {
    updateState({ isSaving: false });
  }
}

/** Keep `state.status` current by long polling. This function never returns. */
export async function pollStatus() {
  for (;;) {
    const cursor = state.connectionError ? "" : (state.status?.cursor ?? "");
    const signal = AbortSignal.timeout(LONG_POLL_TIMEOUT_MS);
    try {
      const status = await fetchPayload(`events?${new URLSearchParams({ cursor })}`, { signal });
      applyStatus(status);
      await sleep(status.retryMs);
    } catch (error) {
      updateState({ connectionError: requireApiError(error).message });
      await sleep(RECONNECT_DELAY_MS);
    }
  }
}

/**
 * Give this tab's token to the tabs that an earlier server opened for the same draft and port.
 * @param {string} draftKey
 */
export function shareToken(draftKey) {
  const channel = new BroadcastChannel(`token:${draftKey}`);
  channel.postMessage(token);
  channel.addEventListener("message", ({ data }) => {
    token = data;
    const url = new URL(location.href);
    url.searchParams.set("token", token);
    history.replaceState(history.state, "", url);
  });
}
