/** @file Replays in a text input the keys that were typed while the page waited for the server. */

/** @import {KeyPress} from "./key_names.js" */

const graphemeSegmenter = new Intl.Segmenter();

/**
 * Replace a range of `input`, by default its selection, as if the user had typed `text`.
 * @param {HTMLInputElement} input
 * @param {string} text
 */
export function insertText(
  input,
  text,
  start = input.selectionStart ?? 0,
  end = input.selectionEnd ?? 0,
) {
  input.setRangeText(text, start, end, "end");
  input.dispatchEvent(new Event("input"));
}

/**
 * Return the offset of the grapheme boundary before (`step` -1) or after (`step` 1) `offset`.
 * @param {string} text
 * @param {number} offset
 * @param {number} step
 */
function findGraphemeBoundary(text, offset, step) {
  const grapheme = graphemeSegmenter.segment(text).containing(step < 0 ? offset - 1 : offset);
  if (!grapheme) return offset;
  return step < 0 ? grapheme.index : grapheme.index + grapheme.segment.length;
}

/**
 * Apply a caret key to `input`. Other keys have no effect.
 * @param {HTMLInputElement} input
 * @param {KeyPress} press
 */
function moveCaret(input, { names: [name], hasShift }) {
  const range = [input.selectionStart ?? 0, input.selectionEnd ?? 0];
  const [anchor, caret] = input.selectionDirection === "backward" ? range.toReversed() : range;
  let offset = { Home: 0, End: input.value.length }[name];
  if (name === "ArrowLeft" || name === "ArrowRight") {
    const step = (name === "ArrowLeft") === input.matches(":dir(rtl)") ? 1 : -1;
    const collapses = anchor !== caret && !hasShift;
    offset = collapses ? range[Number(step > 0)] : findGraphemeBoundary(input.value, caret, step);
  }
  if (offset === undefined) return;
  const [start, end] = [hasShift ? anchor : offset, offset].sort((a, b) => a - b);
  input.setSelectionRange(start, end, offset < end ? "backward" : "forward");
}

/**
 * Do to `input` what the browser would have done for `press`.
 * @param {HTMLInputElement} input
 * @param {KeyPress} press
 */
export function replayKey(input, press) {
  const [name] = press.names;
  const [start, end] = [input.selectionStart ?? 0, input.selectionEnd ?? 0];
  if (press.text) return insertText(input, press.text);
  if (press.names.includes("Ctrl+a")) return input.select();
  if (!/Backspace$|Delete$/.test(name)) return moveCaret(input, press);
  if (start < end) return insertText(input, "");
  if (name.endsWith("Delete")) {
    return insertText(input, "", start, findGraphemeBoundary(input.value, end, 1));
  }
  const deletedPattern = name === "Backspace" ? /.?$/u : /\S*\s*$/u;
  insertText(input, "", input.value.slice(0, start).search(deletedPattern), end);
}
