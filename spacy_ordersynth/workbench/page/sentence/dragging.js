/** @file Sets a word's head when the user drags the word onto another word. */

import { getElement } from "../core/dom.js";
import { isBusy } from "../core/queue.js";
import { getWordsKey, state, updateState } from "../core/state.js";
import { enqueueClick } from "../input/pointer.js";
import { setCell } from "./editing.js";

const MIN_DRAG_DISTANCE = 14; // A shorter movement is a click with an unsteady hand.
const SCROLL_ZONE_HEIGHT = 36;
const MAX_SCROLL_STEP = 24; // In pixels per frame.

/** @type {{wordId: number, wordsKey: string, x: number, y: number} | null} */
let origin = null;
let pointer = { x: 0, y: 0 };
let hasJustDragged = false;

/** @param {EventTarget | null} target */
function findWordId(target) {
  const element = target instanceof Element ? target.closest("#diagram .word") : null;
  return Number(element?.getAttribute("data-word") ?? 0);
}

/** Return the id of the word under the pointer, or 0 if there is none but the dragged word. */
function findTargetId() {
  const wordId = findWordId(document.elementFromPoint(pointer.x, pointer.y));
  return wordId === origin?.wordId ? 0 : wordId;
}

/** Scroll while the pointer is near the top or bottom edge, and track the word under it. */
function updateDrag() {
  if (!state.drag) return;
  const scroller = getElement("scroller");
  const { top, bottom } = scroller.getBoundingClientRect();
  const depth =
    Math.max(0, pointer.y - bottom + SCROLL_ZONE_HEIGHT) -
    Math.max(0, top + SCROLL_ZONE_HEIGHT - pointer.y);
  scroller.scrollBy({ top: Math.max(-MAX_SCROLL_STEP, Math.min(depth / 4, MAX_SCROLL_STEP)) });
  const targetId = findTargetId();
  if (targetId !== state.drag.targetId) updateState({ drag: { targetId } });
  requestAnimationFrame(updateDrag);
}

/** @param {PointerEvent} event */
function handlePointerDown({ target, button, clientX, clientY }) {
  const wordId = findWordId(target);
  const isDraggable = wordId > 0 && button === 0 && state.picker?.kind !== "word";
  origin = isDraggable ? { wordId, wordsKey: getWordsKey(), x: clientX, y: clientY } : null;
  hasJustDragged = false;
}

/** @param {PointerEvent} event */
function handlePointerMove({ clientX, clientY, buttons }) {
  pointer = { x: clientX, y: clientY };
  if (origin && (buttons !== 1 || origin.wordsKey !== getWordsKey())) cancelDrag();
  if (!origin || state.drag) return;
  const { wordId, x, y } = origin;
  const isOnOrigin = findWordId(document.elementFromPoint(clientX, clientY)) === wordId;
  if (isOnOrigin || Math.hypot(clientX - x, clientY - y) < MIN_DRAG_DISTANCE) return;
  hasJustDragged = true;
  // Queued keys refer to the selection, so it cannot change before they have run.
  updateState({ drag: { targetId: findTargetId() }, ...(!isBusy() && { wordId }) });
  requestAnimationFrame(updateDrag);
}

function handlePointerUp() {
  const isValid = state.drag && origin?.wordsKey === getWordsKey();
  const [wordId, headId] = [origin?.wordId, isValid ? findTargetId() : 0];
  cancelDrag();
  if (!headId) return;
  enqueueClick(() => {
    updateState({ wordId });
    return setCell("head", headId);
  });
}

function cancelDrag() {
  origin = null;
  updateState({ drag: null });
}

/** @param {MouseEvent} event */
function ignoreClickAfterDrag(event) {
  if (hasJustDragged && event.detail > 0) event.stopPropagation();
}

export function initDragging() {
  document.addEventListener("pointerdown", handlePointerDown);
  document.addEventListener("pointermove", handlePointerMove);
  document.addEventListener("pointerup", handlePointerUp);
  document.addEventListener("pointercancel", cancelDrag);
  document.addEventListener("keydown", cancelDrag, { capture: true });
  document.addEventListener("click", ignoreClickAfterDrag, { capture: true });
}
