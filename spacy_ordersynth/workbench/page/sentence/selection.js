/** @file Highlights the selected word and its head, and keeps them in view. */

import { getElement } from "../core/dom.js";
import { getSelectedWord, getSentence, state } from "../core/state.js";
import { listChoices } from "../input/picker.js";

const LINK_CURVATURE = 40;

let revealedKey = ""; // Identifies the word that was last scrolled into view.

/** @param {string} id */
function measureVisibleHeight(id) {
  const block = getElement(id).getBoundingClientRect();
  const viewport = getElement("scroller").getBoundingClientRect();
  return Math.min(block.bottom, viewport.bottom) - Math.max(block.top, viewport.top);
}

/** Return the id of the block, `tree` or `morphology`, that fills more of the window. */
function findVisibleBlockId() {
  const isSplit = getElement("morphology-words").hasChildNodes();
  const showsMorphology = measureVisibleHeight("morphology") > measureVisibleHeight("tree");
  return isSplit && showsMorphology ? "morphology" : "tree";
}

/**
 * @param {string} blockId
 * @param {number} wordId
 * @returns {HTMLElement | undefined}
 */
function getWordElement(blockId, wordId) {
  return /** @type {HTMLElement} */ (getElement(`${blockId}-words`).children[wordId - 1]);
}

/** Scroll the selected word into view, and return its element under the pointer or in view. */
export function revealSelectedWord() {
  const hovered = document.querySelector("#diagram .word.selected:hover");
  if (hovered) return hovered;
  const element = getWordElement(findVisibleBlockId(), state.wordId);
  element?.scrollIntoView({ block: "nearest" });
  return element;
}

/** Scroll from the tree to the morphology below it, or back. */
export function toggleVisibleBlock() {
  const blockId = findVisibleBlockId() === "tree" ? "morphology" : "tree";
  if (blockId === "tree") getElement("scroller").scrollTo({ top: 0 });
  else getElement("morphology").scrollIntoView({ block: "start" });
  getWordElement(blockId, state.wordId)?.scrollIntoView({ block: "nearest" });
}

/** Return the id of the word that a drag or a word picker proposes, or 0. */
function getCandidateId() {
  const { picker, drag } = state;
  if (picker?.kind !== "word") return drag?.targetId ?? 0;
  return Number(listChoices(picker)[picker.highlight]?.value ?? 0);
}

/**
 * Draw a curve from the word `headId` to the selected word.
 * @param {number} headId
 * @param {boolean} isProposed If false, the curve is drawn only between different lines.
 */
function drawLink(headId, isProposed) {
  const [head, word] = [headId, state.wordId].map((id) => getWordElement("tree", id));
  let path = "";
  if (head && word && (isProposed || head.offsetTop !== word.offsetTop)) {
    const [headX, x] = [head, word].map((element) => element.offsetLeft + element.offsetWidth / 2);
    const isFromAbove = head.offsetTop < word.offsetTop;
    const [headY, y] = [head.offsetTop + (isFromAbove ? head.offsetHeight : 0), word.offsetTop];
    const controlY = headY + (isFromAbove ? LINK_CURVATURE : -LINK_CURVATURE);
    path = `M${headX} ${headY}C${headX} ${controlY} ${x} ${y - LINK_CURVATURE} ${x} ${y}`;
  }
  getElement("link").setAttribute("d", path);
}

/** Show each word's shortcut while a word picker is open. */
function renderShortcuts() {
  const picker = state.picker?.kind === "word" ? state.picker : null;
  const choices = picker ? listChoices(picker) : [];
  const lettersById = new Map(choices.map(({ value, letters }) => [value, letters]));
  for (const element of document.querySelectorAll("#diagram .word")) {
    const letters = lettersById.get(element.getAttribute("data-word") ?? "");
    if (letters?.startsWith(picker?.text ?? "")) element.setAttribute("data-letters", letters);
    else element.removeAttribute("data-letters");
  }
  getElement("diagram").classList.toggle("choosing", Boolean(picker));
}

export function renderSelection() {
  const { wordId, picker, drag } = state;
  const candidateId = getCandidateId();
  const isProposed = candidateId > 0 && (Boolean(drag) || picker?.column === "head");
  const headId = isProposed ? candidateId : Number(getSelectedWord().cells.head);
  for (const element of document.querySelectorAll("article [data-word]")) {
    const id = Number(element.getAttribute("data-word"));
    element.classList.toggle("selected", id === wordId);
    element.classList.toggle("its-head", id === headId);
  }
  getElement("tree-words").setAttribute("aria-activedescendant", `word-${wordId}`);
  for (const element of getElement("tree-words").children) {
    element.setAttribute("aria-selected", String(element.id === `word-${wordId}`));
  }
  getElement("diagram").classList.toggle("dragging", Boolean(drag));
  renderShortcuts();
  drawLink(headId, isProposed);

  // The page scrolls only if the selection has moved, so that a refresh leaves the view alone.
  const key = [getSentence().id, wordId, picker && candidateId].join();
  if (key === revealedKey) return;
  revealedKey = key;
  if (drag) return;
  if (picker?.highlight && candidateId) {
    getWordElement("tree", candidateId)?.scrollIntoView({ block: "nearest" });
  } else {
    revealSelectedWord();
  }
}
