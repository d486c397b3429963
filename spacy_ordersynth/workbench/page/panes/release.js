/** @file Shows what a release would contain and withhold, and sends its form. */

/** @import {ReleaseField} from "../core/types.js" */

import { getElement, h, setChildren } from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { get, requireApiError, saveChange } from "../core/server.js";
import { state, updateState, watchState } from "../core/state.js";
import { updateSettings } from "../core/storage.js";
import { renderWarning } from "../frame/messages.js";
import { openPane } from "./panes.js";

const ACTION_LABELS = {
  released: "Released unchanged",
  pseudonymized: "Names or directories replaced",
  withheld: "Withheld",
};

function getForm() {
  return /** @type {HTMLFormElement} */ (getElement("release-form"));
}

/** @param {object} overrides Fields of the request that apply to this release only. */
export async function submitRelease(overrides = {}) {
  const {
    lang,
    name,
    annotation,
    keep: _,
    ...readme
  } = Object.fromEntries(new FormData(getForm()));
  const options = { keep: state.keptKeys, annotation: annotation ? [annotation] : [] };
  updateState({ releaseResult: null });
  try {
    const body = { lang, name, readme, ...options, ...overrides };
    updateState({ releaseResult: await saveChange("release", body) });
    updateSettings({ lastRelease: { lang: String(lang), name: String(name) } });
  } catch (caught) {
    const error = requireApiError(caught);
    if (error.kind !== "refused") throw error;
    const warnings = [{ message: error.message, details: error.details, actions: error.actions }];
    updateState({ releaseResult: { summary: "Nothing was released.", hasErrors: true, warnings } });
  }
}

/** @param {string} name The name of an input of the form. */
export async function focusReleaseField(name) {
  await openPane("release");
  const input = getForm().querySelector(`[name="${CSS.escape(name)}"]`);
  if (input instanceof HTMLElement) input.focus();
}

/** Fill the form from the project's configuration, and then from the last release. */
async function loadDefaults() {
  const { fields, keep } = await get("release/defaults");
  if (state.releaseFields) return; // The user may have changed the form since another call.
  for (const input of getForm().querySelectorAll("input")) {
    input.value ||= fields[input.name] || (state.settings.lastRelease[input.name] ?? "");
  }
  updateState({ keptKeys: keep });
}

export async function loadReleaseFields() {
  if (!state.releaseFields) await loadDefaults();
  const { keptKeys } = state;
  const releaseFields = await get("release/fields", { keep: keptKeys.join("\n") });
  if (keptKeys === state.keptKeys) updateState({ releaseFields });
}

/** @param {string} key */
function toggleKeptKey(key) {
  updateState({ keptKeys: [...new Set(state.keptKeys).symmetricDifference(new Set([key]))] });
  enqueueAction(loadReleaseFields);
}

/** @param {ReleaseField} field */
function renderFieldRow({ kind, key, action, occurrences, is_optional: isOptional }) {
  const checkbox = h("input", {
    type: "checkbox",
    name: "keep",
    checked: state.keptKeys.includes(key),
    "aria-label": `Keep ${key}`,
    onchange: () => toggleKeptKey(key),
  });
  const cells = [key, kind, occurrences.toLocaleString("en"), ACTION_LABELS[action]];
  return h(
    `tr.${action}`,
    { "data-key": [kind, key].join() },
    ...cells.map((text) => h("td", {}, text)),
    h("td", {}, isOptional && checkbox),
  );
}

function renderFields() {
  if (!state.releaseFields) return;
  const { fields, message } = state.releaseFields;
  const titles = ["key", "kind", "count", "in the release", "keep"];
  const explanation = message
    ? `Nothing: ${message}.`
    : "The words and trees are released. Keep a withheld key to release it too. If you keep a speaker's key, the real names are released.";
  const header = h("tr", {}, ...titles.map((title) => h("th", {}, title)));
  setChildren(
    "release-fields",
    h("h2", {}, "What goes out"),
    h("p.about", {}, explanation),
    !message && h("table", {}, header, ...fields.map(renderFieldRow)),
  );
}

function renderResult() {
  const result = state.releaseResult;
  setChildren(
    "released",
    result && h(result.hasErrors ? "p.rejected" : "p", {}, result.summary),
    ...(result?.warnings ?? []).map(renderWarning),
  );
  if (result) getElement("released").scrollIntoView({ block: "nearest" });
}

export function initRelease() {
  watchState(["guide"], () => {
    getElement("release-config").hidden = !state.guide?.isProject;
  });
  watchState(["releaseFields", "keptKeys"], renderFields);
  watchState(["releaseResult"], renderResult);
  getForm().addEventListener("submit", (event) => {
    event.preventDefault();
    if (!state.isSaving) enqueueAction(() => submitRelease());
  });
}
