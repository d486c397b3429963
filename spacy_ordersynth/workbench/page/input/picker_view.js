/** @file Renders the picker. */

/** @import {Choice, Picker} from "../core/types.js" */

import {
  focusPane,
  formatPercent,
  getElement,
  getInput,
  h,
  renderKey,
  setChildren,
} from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { state, watchState } from "../core/state.js";
import { revealSelectedWord } from "../sentence/selection.js";
import { getUsCharacter } from "./key_names.js";
import { closePicker, listChoices, pickValue, setPickerText } from "./picker.js";

const MARGIN = 8;
const MAX_HEIGHT = 330;
const MIN_HEIGHT = 190;

/** @type {Picker["pick"] | undefined} Identifies the displayed picker across its updates. */
let displayedPick;
let compositionKeys = ""; // The US characters of the keys of the current IME composition.

/**
 * Put the picker below or above the selected word. A word picker covers the sentence list instead,
 * because every word must stay visible.
 * @param {Picker} picker
 */
function positionPicker({ kind }) {
  const { style, offsetWidth } = getElement("picker");
  if (kind === "word") return;
  const element =
    state.pane === "sentences"
      ? revealSelectedWord()
      : document.querySelector(`#${state.pane} :is(.selected .form, p.actions)`);
  const anchor = (element ?? getElement("header")).getBoundingClientRect();
  const spaceBelow = innerHeight - anchor.bottom - 2 * MARGIN;
  const spaceAbove = anchor.top - 2 * MARGIN;
  const isBelow = spaceBelow >= Math.min(MIN_HEIGHT, spaceAbove);
  const space = isBelow ? spaceBelow : spaceAbove;
  const height = Math.min(Math.max(space, MIN_HEIGHT), MAX_HEIGHT);
  const offset = innerHeight - MARGIN - Math.min(Math.max(space, height), innerHeight - 2 * MARGIN);
  style.left = `${Math.max(MARGIN, Math.min(anchor.left, innerWidth - offsetWidth - MARGIN))}px`;
  style[isBelow ? "top" : "bottom"] = `${offset}px`;
  style.maxHeight = `${height}px`;
}

/**
 * @param {Picker} picker
 * @param {Choice} choice
 * @param {number} index
 */
function renderChoice(picker, { value, label, about, prob, key, letters }, index) {
  const attributes = {
    id: `choice-${index}`,
    "data-key": value,
    role: "option",
    "aria-selected": String(index === picker.highlight),
    onclick: () => enqueueAction(() => state.picker?.pick === picker.pick && pickValue(value)),
  };
  const shortcut = key || letters;
  return h(
    "div.choice",
    attributes,
    shortcut ? renderKey(shortcut) : h("span"),
    h("bdi", {}, label ?? value),
    h("span.about", { title: about ?? "" }, about),
    h("span.prob", {}, prob === undefined ? "" : formatPercent(prob)),
  );
}

function renderPicker() {
  const { picker } = state;
  const [box, input, list] = [
    getElement("picker"),
    getInput("picker-input"),
    getElement("choices"),
  ];
  const isNew = picker?.pick !== displayedPick;
  displayedPick = picker?.pick;
  if (!picker && box.contains(document.activeElement)) focusPane();
  box.hidden = !picker;
  if (!picker) return;
  const choices = listChoices(picker);
  box.dataset.kind = picker.kind;
  setChildren("picker-title", picker.title);
  setChildren("choices", ...choices.map((choice, index) => renderChoice(picker, choice, index)));
  setChildren("picker-hint", picker.kind === "label" && !choices.length && "Nothing matches.");
  input.hidden = picker.kind === "word" || picker.kind === "question";
  input.placeholder = picker.kind === "label" ? "Type to narrow the list" : "";
  input.setAttribute("aria-expanded", String(choices.length > 0));
  const control = input.hidden ? list : input;
  const highlighted = document.getElementById(`choice-${picker.highlight}`);
  control.setAttribute("aria-activedescendant", highlighted?.id ?? "");
  if (isNew) {
    input.value = picker.text;
    box.removeAttribute("style");
    positionPicker(picker);
    control.focus({ preventScroll: true });
    if (!(input.hidden || picker.isTouched)) input.select();
  }
  highlighted?.scrollIntoView({ block: "nearest" });
}

/** In a list of labels, replace text that an IME composed in another script by the keys' letters. */
function handleCompositionEnd() {
  const input = getInput("picker-input");
  if (state.picker?.kind === "label") {
    input.value = input.value.normalize("NFKC").replace(/\P{ASCII}.*/u, compositionKeys);
    setPickerText(input.value);
  }
  compositionKeys = "";
}

/** @param {KeyboardEvent} event */
function recordCompositionKey(event) {
  if (!(event.isComposing || event.keyCode === 229)) return;
  if (event.code === "Backspace") compositionKeys = compositionKeys.slice(0, -1);
  else if (event.code.startsWith("Key")) compositionKeys += getUsCharacter(event);
}

/** @param {PointerEvent} event */
function closeOnOutsideClick({ target }) {
  const insideSelector = state.picker?.kind === "word" ? "#picker, #scroller" : "#picker";
  const isInside = target instanceof Element && target.closest(insideSelector);
  if (state.picker && !isInside) enqueueAction(closePicker);
}

export function initPicker() {
  watchState(["picker"], renderPicker);
  const input = getInput("picker-input");
  input.addEventListener("input", () => setPickerText(input.value));
  input.addEventListener("keydown", recordCompositionKey);
  input.addEventListener("compositionend", handleCompositionEnd);
  document.addEventListener("pointerdown", closeOnOutsideClick);
  document.addEventListener("focusin", ({ target }) => {
    const isOtherControl = target instanceof Element && target.matches("input, select, button");
    if (isOtherControl && target !== input) closePicker();
  });
}
