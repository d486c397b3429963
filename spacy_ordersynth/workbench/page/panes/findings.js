/** @file The Check pane, which lists probable errors in the confirmed sentences. */

/** @import {Finding} from "../core/types.js" */

import {
  clampIndex,
  formatMessage,
  getElement,
  h,
  renderExcerpt,
  renderKey,
  setChildren,
} from "../core/dom.js";
import { get, requireApiError, saveChange } from "../core/server.js";
import { showNotice, state, updateState, watchState } from "../core/state.js";
import { enqueueClick } from "../input/pointer.js";
import { openSentencePane } from "./panes.js";

let latestRequestId = 0;

/** Return the rows of the pane: the open findings, and then the dismissed ones. */
function listRows() {
  return [...(state.findings ?? []), ...state.dismissedFindings];
}

export async function loadFindings() {
  const requestId = ++latestRequestId;
  const [findings, dismissedFindings] = await Promise.all([get("findings"), get("dismissed")]);
  if (requestId !== latestRequestId) return;
  updateState({ findings, dismissedFindings });
  moveFinding(0);
}

/** Run the check outside the action queue, because it is slow. */
export function startCheck() {
  if (state.isChecking) return;
  updateState({ isChecking: true });
  get("check")
    .then((findings) => updateState({ findings, findingIndex: 0 }))
    .catch((error) => showNotice(formatMessage(requireApiError(error).message), true))
    .finally(() => updateState({ isChecking: false }));
}

/** @param {number} step */
export function moveFinding(step) {
  updateState({ findingIndex: clampIndex(state.findingIndex + step, listRows().length) });
}

/** @param {Finding | undefined} finding */
export async function openFinding(finding = listRows()[state.findingIndex]) {
  if (finding) await openSentencePane(finding.id, finding.at);
}

/**
 * Dismiss `finding`, or restore it if it has been dismissed.
 * @param {Finding | undefined} finding
 */
export async function toggleDismissal(
  finding = listRows()[state.findingIndex],
  isDismissed = state.dismissedFindings.includes(finding),
) {
  if (!finding?.key) return;
  await saveChange(isDismissed ? "undismiss" : "dismiss", { id: finding.id, key: finding.key });
  await loadFindings();
}

/**
 * @param {Finding} finding
 * @param {number} index The index in `listRows()`.
 */
function renderFindingRow(finding, index) {
  const isDismissed = state.dismissedFindings.includes(finding);
  /** @param {string} label @param {() => unknown} action */
  const renderButton = (label, action) => {
    const onclick = () =>
      enqueueClick(() => {
        updateState({ findingIndex: index });
        return action();
      });
    return h("button", { tabindex: -1, onclick }, label);
  };
  return h(
    `tr.${index === state.findingIndex ? "selected" : ""}.${isDismissed ? "dismissed" : ""}`,
    { id: `finding-${index}`, "data-key": [finding.id, finding.key, isDismissed].join() },
    h(
      "td",
      {},
      state.guide?.isProject && h("bdi.text-name", {}, finding.textName),
      renderExcerpt(finding),
    ),
    h(finding.key ? "td" : "td.error", {}, finding.what, h("div.about", {}, finding.why)),
    h(
      "td.actions",
      {},
      renderButton("Open", () => openFinding(finding)),
      finding.key &&
        renderButton(isDismissed ? "Restore" : "Dismiss", () =>
          toggleDismissal(finding, isDismissed),
        ),
    ),
  );
}

function renderFindings() {
  if (state.pane !== "check") return;
  const { findings, isChecking, findingIndex } = state;
  const rows = listRows().map(renderFindingRow);
  const dismissedHeader = h("tr", {}, h("th", { colspan: 3 }, "Dismissed findings"));
  if (state.dismissedFindings.length) rows.splice(findings?.length ?? 0, 0, dismissedHeader);
  const hint = findings?.length
    ? "Enter opens a row at its word, and x dismisses it."
    : "Nothing was found.";
  const tableAttributes = {
    role: "grid",
    tabindex: 0,
    "aria-label": "Findings",
    "aria-activedescendant": `finding-${findingIndex}`,
    "data-main-control": "",
  };
  setChildren(
    "check",
    h("h1", {}, "What may be wrong in your sentences"),
    h(
      "p",
      {},
      "First comes what UD forbids. Then come the cells that differ from those of like words, or that surprise a model which has not seen them. If one is right, dismiss it.",
    ),
    h(
      "button.primary",
      { onclick: startCheck, disabled: isChecking },
      isChecking ? "Checking, which can take a minute…" : "Run the check",
      renderKey("g"),
    ),
    h("p.about", { role: "status" }, findings && hint),
    h("table", tableAttributes, ...rows),
  );
}

export function initFindings() {
  watchState(
    ["pane", "findings", "dismissedFindings", "findingIndex", "isChecking"],
    renderFindings,
  );
  watchState(["findingIndex"], () => {
    getElement("check").querySelector(".selected")?.scrollIntoView({ block: "nearest" });
  });
}
