/** @file The Words pane, in which the user tags and splits the most frequent forms. */

/** @import {Form, FormSplit} from "../core/types.js" */

import { clampIndex, formatMessage, getElement, h, setChildren } from "../core/dom.js";
import { get, saveChange } from "../core/server.js";
import { showNotice, state, updateState, watchState } from "../core/state.js";
import { filterChoices, openPicker } from "../input/picker.js";
import { enqueueClick } from "../input/pointer.js";
import { buildLabelChoices } from "../sentence/cell_pickers.js";

const PAGE_SIZE = 200;

let latestRequestId = 0;

function getSelectedForm() {
  return state.wordList?.rows[state.formIndex];
}

/** Load the word list. The selection stays on its form, even if the form has moved. */
export async function loadWords(extraRowCount = 0) {
  const requestId = ++latestRequestId;
  const top = Math.max(PAGE_SIZE, (state.wordList?.rows.length ?? 0) + extraRowCount);
  /** @type {NonNullable<typeof state.wordList>} */
  const wordList = await get("frequent", { top });
  if (requestId !== latestRequestId || state.picker) return;
  const index = wordList.rows.findIndex(({ form }) => form === getSelectedForm()?.form);
  const formIndex = clampIndex(index < 0 ? state.formIndex : index, wordList.rows.length);
  updateState({ wordList, formIndex });
}

/** @param {number} step */
export function moveForm(step) {
  updateState({ formIndex: clampIndex(state.formIndex + step, state.wordList?.rows.length ?? 0) });
}

/** @param {string} tag The tag of the selected form, or "" to clear it. */
export async function setTag(tag) {
  const form = getSelectedForm()?.form;
  if (form === undefined) return;
  latestRequestId++; // A list that is being loaded lacks this tag.
  await saveChange("frequent", { tags: { [form]: tag } });
  if (!state.wordList) return;
  const rows = state.wordList.rows.map((row) => (row.form === form ? { ...row, tag } : row));
  updateState({ wordList: { ...state.wordList, rows } });
  if (tag) moveForm(1);
}

export function acceptGuess() {
  return setTag(getSelectedForm()?.guess ?? "");
}

export function chooseTag() {
  const row = getSelectedForm();
  if (!row) return;
  const allChoices = buildLabelChoices("upos", []);
  openPicker({
    title: `Tag of ${row.form}`,
    kind: "label",
    getChoices: (text) => filterChoices(allChoices, text),
    pick: setTag,
  });
}

/** @param {FormSplit} split If `words` is empty, the form's split is removed. */
async function saveSplit({ form, words, tags }) {
  const { message } = await saveChange("frequent/split", { form, text: words, tags });
  showNotice(formatMessage(message)); // The list is reloaded in the background, as after any edit.
}

/**
 * Ask for the words of a form, and then for their tags.
 * @param {FormSplit} [split] By default, the selected form is split.
 */
export function promptForFormSplit(split) {
  const form = split?.form ?? getSelectedForm()?.form;
  if (form === undefined) return;
  /** @param {string} words */
  const promptForTags = (words) =>
    openPicker({
      title: `The tags of ${words}, such as ADP+DET. Leave this empty if you are not sure`,
      kind: "text",
      text: split?.tags ?? "",
      pick: (tags) => saveSplit({ form, words, tags }),
    });
  openPicker({
    title: `The words of ${form}, joined by +, as in de+el`,
    kind: "text",
    text: split?.words ?? form,
    pick: (words) => words !== form && promptForTags(words),
  });
}

/** @param {Form} row @param {number} index */
function renderFormRow({ form, occurrences, guess, examples, tag }, index) {
  /**
   * @param {string} name
   * @param {string} text
   * @param {string} label
   * @param {() => unknown} action
   */
  const renderButtonCell = (name, text, label, action) => {
    const onclick = () =>
      enqueueClick(() => {
        const formIndex = state.wordList?.rows.findIndex((row) => row.form === form) ?? -1;
        if (formIndex < 0) return;
        updateState({ formIndex });
        return action();
      });
    return h("td", {}, h(name, { tabindex: -1, title: label, "aria-label": label, onclick }, text));
  };
  return h(
    "tr",
    { id: `form-${index}`, "data-key": form },
    h("td.count", {}, occurrences.toLocaleString("en")),
    h("td.form", {}, h("bdi", {}, form)),
    renderButtonCell(
      `button.tag.${tag && "filled"}`,
      tag || "choose",
      `Tag: ${tag || "none"}`,
      chooseTag,
    ),
    renderButtonCell("button.guess", guess, `Take the guess ${guess}`, acceptGuess),
    renderButtonCell("button.guess", "Split", `Split ${form}`, () => promptForFormSplit()),
    h("td.examples", { dir: "auto" }, examples.join("  ·  ")),
  );
}

/** @param {FormSplit} split */
function renderSplit({ form, words, tags }) {
  const editSplit = () => enqueueClick(() => promptForFormSplit({ form, words, tags }));
  const removeSplit = () => enqueueClick(() => saveSplit({ form, words: "", tags: "" }));
  return h(
    "li",
    { "data-key": form },
    h("bdi.form", {}, form),
    " is ",
    h("bdi.form", {}, words),
    tags && ` (${tags})`,
    h("button.link", { "aria-label": `Edit the split of ${form}`, onclick: editSplit }, "Edit"),
    h(
      "button.link",
      { "aria-label": `Remove the split of ${form}`, onclick: removeSplit },
      "Remove",
    ),
  );
}

function renderWordList() {
  if (!state.wordList) return;
  const { rows, splits, file } = state.wordList;
  const titles = ["Count", "Form", "Your tag", "Our guess", "Words", "Examples"];
  const loadMoreWords = () => enqueueClick(() => loadWords(PAGE_SIZE));
  setChildren(
    "words",
    h("h1", {}, "Frequent words"),
    h(
      "p",
      {},
      "Give each form its usual tag, and leave out those that you are not sure of. About 200 give a good first draft. Then go on to the sentences.",
    ),
    h(
      "p.about",
      {},
      ...[h("kbd", {}, "t"), " chooses a tag, ", h("kbd", {}, "Space"), " takes our guess, and "],
      ...[h("kbd", {}, "s"), " splits a form into words. "],
      `You have tagged ${rows.filter(({ tag }) => tag).length}. They are saved in `,
      h("bdi", {}, file),
      ".",
    ),
    splits.length > 0 &&
      h("ul.splits", { "aria-label": "Split forms" }, ...splits.map(renderSplit)),
    h(
      "table",
      { id: "forms", role: "grid", "aria-label": "Forms", tabindex: 0, "data-main-control": "" },
      h("tr", {}, ...titles.map((title) => h("th", {}, title))),
      ...rows.map(renderFormRow),
    ),
    rows.length % PAGE_SIZE === 0 && h("button.more", { onclick: loadMoreWords }, "More"),
  );
  renderSelection();
}

function renderSelection() {
  getElement("words").querySelector(".selected")?.classList.remove("selected");
  getElement(`form-${state.formIndex}`)?.classList.add("selected");
  getElement("forms").setAttribute("aria-activedescendant", `form-${state.formIndex}`);
}

export function initWords() {
  watchState(["wordList"], renderWordList);
  watchState(["formIndex"], () => {
    renderSelection();
    getElement(`form-${state.formIndex}`)?.scrollIntoView({ block: "nearest" });
  });
}
