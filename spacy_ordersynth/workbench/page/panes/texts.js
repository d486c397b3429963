/** @file The Texts pane, which lists a project's texts with their progress, and opens them. */

/** @import {TextRow} from "../core/types.js" */

import {
  clampIndex,
  formatCount,
  formatPercent,
  getElement,
  h,
  renderKey,
  setChildren,
} from "../core/dom.js";
import { get } from "../core/server.js";
import { getSentence, showNotice, state, updateState, watchState } from "../core/state.js";
import { storePosition } from "../core/storage.js";
import { filterChoices, openPicker } from "../input/picker.js";
import { enqueueClick } from "../input/pointer.js";
import { showSentence } from "../sentence/editing.js";
import { loadList, openFirstHit } from "../sentence/list.js";
import { setQuery } from "../sentence/list_view.js";
import { openPane, showPane } from "./panes.js";

let latestRequestId = 0;
let revealedName = ""; // The text that was last scrolled into view.
let storedId = ""; // The sentence that this tab last stored as the position.

export async function loadTexts() {
  const requestId = ++latestRequestId;
  /** @type {TextRow[]} */
  const texts = await get("texts");
  if (requestId !== latestRequestId) return;
  const hasSelection = texts.some(({ name }) => name === state.selectedText);
  updateState({ texts, selectedText: hasSelection ? state.selectedText : getSentence().textName });
}

/**
 * Return the name that is `step` rows from the text `name`, or the name of the first or last row.
 * @param {string} name
 * @param {number} step
 */
function findAdjacentName(name, step) {
  const index = state.texts.findIndex((text) => text.name === name);
  return state.texts[clampIndex(index + step, state.texts.length)]?.name ?? name;
}

/** @param {number} step */
export function moveTextSelection(step) {
  updateState({ selectedText: findAdjacentName(state.selectedText, step) });
}

/** Open a text at the sentence that was last open in it, or else at its first pending one. */
export async function openText(name = state.selectedText) {
  const isCurrent = name === getSentence().textName;
  const id = isCurrent ? getSentence().id : (state.positions[name]?.id ?? "");
  showSentence(await get("sentence", { id, text: name }));
  showPane("sentences");
  setQuery("");
  await loadList();
}

/** @param {-1 | 1} step */
export async function openAdjacentText(step) {
  await loadTexts();
  const name = findAdjacentName(getSentence().textName, step);
  if (name !== getSentence().textName) await openText(name);
  else showNotice(`This is the ${step < 0 ? "first" : "last"} text.`);
}

export function promptForTextName() {
  const choices = state.texts.map(({ name }) => ({ value: name }));
  /** @param {string} typedText */
  const getChoices = (typedText) => filterChoices(choices, typedText.normalize());
  openPicker({
    title: "Type a part of the text's name, and press Enter",
    kind: "text",
    getChoices,
    pick: (typedText) => {
      const [choice] = getChoices(typedText);
      return choice ? openText(choice.value) : showNotice("No text has that name.", true);
    },
  });
}

/** @param {"reread" | "conflict"} query */
export async function listMarkedSentences(query) {
  await openPane("sentences");
  setQuery(query);
  await openFirstHit();
}

/** @param {number} count */
function renderMarkedCount(count) {
  return h("td.number.marked", {}, count > 0 && count.toLocaleString("en"));
}

/**
 * @param {TextRow} text
 * @param {number} index
 */
function renderTextRow({ name, sentences, words, confirmed, reread, conflicts }, index) {
  const progressText = `${confirmed} of ${words} words are confirmed`;
  return h(
    name === state.selectedText ? "tr.selected" : "tr",
    { id: `text-${index}`, "data-key": name, onclick: () => enqueueClick(() => openText(name)) },
    h("td.name", { "aria-current": name === state.sentence?.textName }, h("bdi", {}, name)),
    h("td.number", {}, sentences.toLocaleString("en")),
    h("td.number", {}, words.toLocaleString("en")),
    h(
      "td.number",
      { title: progressText },
      formatPercent(confirmed / words),
      h("progress", { value: confirmed, max: words, "aria-label": progressText }),
    ),
    renderMarkedCount(reread),
    renderMarkedCount(conflicts),
  );
}

/**
 * @param {"reread" | "conflicts"} column
 * @param {string} description
 * @param {"reread" | "conflict"} query
 * @param {string} key
 */
function renderMarkedButton(column, description, query, key) {
  const count = state.texts.reduce((sum, text) => sum + text[column], 0);
  const onclick = () => enqueueClick(() => listMarkedSentences(query));
  const label = `${formatCount(count, "sentence")} ${description}`;
  return count > 0 && h("button.link", { onclick }, label, renderKey(key));
}

function renderTexts() {
  if (state.pane !== "texts" || !state.texts.length) return;
  const selectedIndex = state.texts.findIndex(({ name }) => name === state.selectedText);
  const tableAttributes = {
    role: "grid",
    tabindex: 0,
    "aria-label": "Texts",
    "aria-activedescendant": `text-${selectedIndex}`,
    "data-main-control": "",
  };
  const titles = ["sentences", "words", "confirmed", "to reread", "in conflict"];
  const header = h("tr", {}, h("th", {}, "text"), ...titles.map((t) => h("th.number", {}, t)));
  setChildren(
    "texts",
    h("h1", {}, formatCount(state.texts.length, "text")),
    h(
      "p",
      {},
      "One model learns from all of them. Enter or a click opens a text where you left it.",
    ),
    h(
      "p.actions",
      {},
      h(
        "button.link",
        { onclick: () => enqueueClick(promptForTextName) },
        "Find a text",
        renderKey("/"),
      ),
      renderMarkedButton("reread", "to reread", "reread", "r"),
      renderMarkedButton("conflicts", "in conflict", "conflict", "m"),
    ),
    h("table", tableAttributes, header, ...state.texts.map(renderTextRow)),
  );
  revealSelection();
}

/** Scroll to a new selection. A reload of the rows leaves the scroll position to the user. */
function revealSelection() {
  if (revealedName === state.selectedText) return;
  revealedName = state.selectedText;
  getElement("texts").querySelector(".selected")?.scrollIntoView({ block: "nearest" });
}

/** Remember the open sentence, and select its text. */
function followSentence() {
  if (!(state.guide?.isProject && state.sentence)) return;
  const { id, textName } = state.sentence;
  if (id !== storedId) storePosition(textName, id);
  storedId = id;
  if (state.pane !== "texts") updateState({ selectedText: textName });
}

export function initTexts() {
  watchState(["pane"], () => {
    revealedName = ""; // A hidden pane loses its scroll position.
  });
  watchState(["pane", "texts", "selectedText"], renderTexts);
  watchState(["sentence"], followSentence);
}
