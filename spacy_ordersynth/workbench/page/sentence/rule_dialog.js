/** @file The rule dialog, which previews the words that a rule would change, and applies it. */

/** @import {AffectedWord, Preview} from "../core/types.js" */

import {
  formatCount,
  formatMessage,
  getElement,
  getInput,
  h,
  renderExcerpt,
  renderKey,
  setChildren,
  showDialog,
} from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { get, requireApiError, saveChange } from "../core/server.js";
import { showNotice, state, updateState, watchState } from "../core/state.js";
import { fetchCurrentVersion, getSuggestedRules, showSentence } from "./editing.js";

const PREVIEW_DELAY_MS = 300;
const EMPTY_RULE_HINT = "Write a rule, such as form=na => upos=PRON";

let previewTimer = 0;

/** Load the preview of the dialog's rule, until the server has examined all sentences. */
export async function loadPreview() {
  clearTimeout(previewTimer);
  const rule = state.ruleDialog?.rule;
  if (!rule) return;
  /** @type {{preview: Preview | null, error: string}} */
  const result = await get("like", { rule }).then(
    (preview) => ({ preview, error: "" }),
    (error) => ({ preview: null, error: formatMessage(requireApiError(error).message) }),
  );
  if (state.ruleDialog?.rule !== rule) return;
  updateState({ ruleDialog: { rule, ...result } });
  if (result.preview?.pending) previewTimer = setTimeout(loadPreview);
}

/** @param {string} rule */
function setRule(rule) {
  updateState({ ruleDialog: { rule, preview: null, error: "" } });
}

export async function openRuleDialog() {
  const [rule = ""] = await getSuggestedRules();
  await previewRule(rule);
}

/** @param {string} rule */
function previewRule(rule) {
  setRule(rule);
  getInput("rule").value = rule;
  getInput("rule").focus();
  return loadPreview();
}

function closeRuleDialog() {
  updateState({ ruleDialog: null });
}

/** Write the rule if its preview is displayed, and otherwise display the preview. */
async function applyRule() {
  const dialog = state.ruleDialog;
  if (!dialog?.preview) return loadPreview();
  closeRuleDialog();
  const { message } = await saveChange("rule", { rule: dialog.rule }).catch((error) => {
    updateState({ ruleDialog: dialog }); // Keep the typed rule.
    throw error;
  });
  updateState({ suggestedRules: [] });
  showSentence(await fetchCurrentVersion());
  showNotice(formatMessage(message));
}

/**
 * Return the action of the shortcut `name` in the dialog, or undefined if it has none.
 * @param {string} name
 */
export function findRuleDialogAction(name) {
  if (name === "Enter") return applyRule;
  return name === "Escape" ? closeRuleDialog : undefined;
}

/** @param {AffectedWord} word */
function renderAffectedWord(word) {
  return h(
    word.stays ? "tr.stays" : "tr",
    {},
    h("td", {}, renderExcerpt(word)),
    h("td", {}, h("bdi", {}, word.now)),
    h("td", {}, word.stays ? "yours: it stays" : ""),
  );
}

/** @param {Preview} preview */
function describePreview({ changes, stay, otherChanges, pending, isReady, message }) {
  if (!isReady)
    return "The model is starting, so the count is not known yet. You can write the rule.";
  const sentences = [
    `This changes ${formatCount(changes, "word")}${pending ? " so far…" : "."}`,
    otherChanges > 0 && `The model then drafts ${formatCount(otherChanges, "other word")} again.`,
    stay > 0 && `It disagrees with ${stay.toLocaleString("en")} of yours, which stay.`,
    message && formatMessage(message),
  ];
  return sentences.filter(Boolean).join(" ");
}

function renderRuleDialog() {
  showDialog("rule-dialog", Boolean(state.ruleDialog));
  if (!state.ruleDialog) return;
  const { rule, preview, error } = state.ruleDialog;
  const otherRules = state.suggestedRules
    .filter((other) => other !== rule)
    .map((other) => h("button.link", { onclick: () => previewRule(other) }, other));
  const summary = preview
    ? describePreview(preview)
    : error || (rule ? "Looking…" : EMPTY_RULE_HINT);
  const applyAttributes = { onclick: () => enqueueAction(applyRule), disabled: !preview };
  setChildren(
    "rule-preview",
    otherRules.length > 0 && h("p.other-rules", {}, "Or ", ...otherRules),
    h(error ? "p.error" : "p", { role: "status" }, summary),
    h("div.rows", {}, h("table", {}, ...(preview?.rows ?? []).map(renderAffectedWord))),
    h(
      "div.buttons",
      {},
      h("button", { onclick: closeRuleDialog }, "Cancel", renderKey("Esc")),
      h("button.primary", applyAttributes, "Write the rule", renderKey("Enter")),
    ),
  );
}

export function initRuleDialog() {
  watchState(["ruleDialog"], renderRuleDialog);
  getElement("rule-dialog").addEventListener("cancel", closeRuleDialog);
  getInput("rule").addEventListener("input", () => {
    setRule(getInput("rule").value);
    clearTimeout(previewTimer);
    previewTimer = setTimeout(loadPreview, PREVIEW_DELAY_MS);
  });
}
