/** @file Renders the current sentence with its heading and neighbors, and handles clicks on it. */

/** @import {Neighbor, Word} from "../core/types.js" */

import { formatCount, getElement, h, setChildren } from "../core/dom.js";
import { getSelectedWord, getSentence, state, updateState, watchState } from "../core/state.js";
import { closePicker, pickValue } from "../input/picker.js";
import { enqueueClick } from "../input/pointer.js";
import { openPane } from "../panes/panes.js";
import { chooseCell, promptForSpelling } from "./cell_pickers.js";
import { renderDiagram } from "./diagram.js";
import { openSentence } from "./editing.js";
import { promptForNote } from "./notes.js";
import { renderSelection } from "./selection.js";

let displayedId = "";
let isFormClicked = false; // Whether the last single click selected a word by its form.

/**
 * @param {Neighbor | null} neighbor
 * @param {string} description
 */
function renderNeighbor(neighbor, description) {
  if (!neighbor) return null;
  const onclick = () => enqueueClick(() => openSentence(neighbor.id));
  const label = `${description}: ${neighbor.text}`;
  return h("button.neighbor", { dir: "auto", "aria-label": label, onclick }, neighbor.text);
}

/**
 * Render the text as it is written. A contraction is nested in one element for each of its words,
 * so that selecting any of them highlights it.
 * @param {Word[]} words
 */
function renderText(words) {
  return words.flatMap(({ segment }, index) => {
    if (!segment) return [];
    let element = h("span", { "data-word": index + 1 }, segment.trimEnd());
    for (let next = index + 1; words[next]?.segment === ""; next++) {
      element = h("span", { "data-word": next + 1 }, element);
    }
    return [element, segment.endsWith(" ") ? " " : ""];
  });
}

/** @param {string} textName */
function renderTextButton(textName) {
  const onclick = () => enqueueClick(() => openPane("texts"));
  return h("button.link", { title: "List the texts", onclick }, "in ", h("bdi", {}, textName));
}

function renderHeading() {
  const sentence = getSentence();
  const { id, number, words, translations, note, changed, confirmedBy, reread } = sentence;
  const annotator = state.guide?.annotator;
  const badge = sentence.conflict ? "conflicting" : sentence.state;
  const onclick = () => enqueueClick(promptForNote);
  setChildren(
    "facts",
    h("h1", { id: "sentence-title" }, "Sentence ", h("bdi", {}, id)),
    state.guide?.isProject && renderTextButton(sentence.textName),
    id !== String(number) && h("span.about", {}, `position ${number.toLocaleString("en")}`),
    h(`span.badge.${badge}`, {}, badge, sentence.isSupplied && " in the input"),
    confirmedBy.length > 0 && h("span.about", {}, "by ", h("bdi", {}, confirmedBy.join(", "))),
    changed > 0 && h("span.change-count", {}, `${formatCount(changed, "cell")} changed`),
    annotator && h("span.about.annotator", {}, "You confirm as ", h("bdi", {}, annotator)),
  );
  getElement("text").dir = sentence.direction;
  setChildren("text", ...renderText(words));
  setChildren(
    "annotations",
    reread && h("p.conflict", {}, "Read this sentence again: ", h("bdi", {}, reread)),
    ...translations.map((text) => h("p.translation", { dir: "auto" }, text)),
    note && h("button.note", { dir: "auto", title: "Edit the note", onclick }, note),
  );
  setChildren("previous", renderNeighbor(sentence.previous, "Previous sentence"));
  setChildren("next", renderNeighbor(sentence.next, "Next sentence"));
}

function renderValidatorErrors() {
  const buttons = getSentence().words.flatMap(({ cells, faults }, index) => {
    const onclick = () => enqueueClick(() => updateState({ wordId: index + 1 }));
    return faults.map((text) => h("button.fault", { onclick }, h("bdi", {}, cells.form), text));
  });
  setChildren("faults", ...buttons);
}

function renderCard() {
  if (!state.sentence || state.pane !== "sentences") return;
  if (state.sentence.id !== displayedId) getElement("scroller").scrollTo({ top: 0 });
  displayedId = state.sentence.id;
  renderHeading();
  renderValidatorErrors();
  renderWordSummary();
  renderDiagram();
  renderSelection();
}

/** Describe the selected word, including the cells that a long sentence has below its tree. */
function renderWordSummary() {
  const { cells, faults } = getSelectedWord();
  const head = getSentence().words[Number(cells.head) - 1];
  const morphology = [cells.morphs, cells.lemma, cells.xpos, cells.feats.replaceAll("|", " ")];
  const description = state.guide?.deprel[cells.deprel.split(":")[0]];
  setChildren(
    "word-summary",
    h(
      "span",
      {},
      h("bdi.form", {}, cells.form),
      head ? ` is ${cells.deprel} of ` : ` is the ${cells.deprel}`,
      head && h("bdi.form", {}, head.cells.form),
    ),
    ...morphology.map((text) => text !== "_" && h("bdi.detail", {}, text)),
    faults.length ? h("span.about.error", {}, faults[0]) : h("span.about", {}, description),
  );
}

/** @param {MouseEvent} event */
function handleClick({ target }) {
  const element = target instanceof Element ? target.closest("[data-word]") : null;
  if (!element) return;
  const wordId = Number(element.getAttribute("data-word"));
  const column = element.getAttribute("data-column") ?? "";
  // The click chooses a head only if the user could see that a head was being chosen.
  const wordPick = state.picker?.kind === "word" ? state.picker.pick : null;
  isFormClicked = column === "form" && !wordPick;
  enqueueClick(() => {
    if (wordPick && wordPick === state.picker?.pick) {
      const isOtherWord = wordId !== state.wordId && column !== "head";
      return isOtherWord ? pickValue(String(wordId)) : closePicker();
    }
    updateState({ wordId, picker: null });
    return chooseCell(column);
  });
}

export function initCard() {
  watchState(["guide", "sentence", "settings", "pane"], renderCard);
  watchState(["wordId"], () => state.sentence && renderWordSummary());
  watchState(["wordId", "picker", "drag"], () => state.sentence && renderSelection());
  new ResizeObserver(renderCard).observe(getElement("scroller"));
  getElement("card").addEventListener("click", handleClick);
  getElement("diagram").addEventListener("dblclick", ({ target }) => {
    const isSelectedForm = target instanceof Element && target.closest(".cell.form.selected");
    if (isSelectedForm && isFormClicked) enqueueClick(promptForSpelling);
  });
}
