/**
 * @file Draws the arcs over words that the browser has wrapped into lines.
 *
 * An arc joins two words of one line. If a word's head is on another line, the word gets a vertical
 * arrow, as the root does, with the head's form at its top.
 */

/** @import {Sentence} from "../core/types.js" */
/** @typedef {{first: number, end: number, levels: Map<number, number>, height: number}} Line */

import { getElement, h, setChildren } from "../core/dom.js";

const LEVEL_HEIGHTS = { roomy: 14, compact: 10, dense: 6 };
const LABEL_HEIGHT = 14;
const ARROW_LENGTH = 6;
const HEAD_OFFSET = 7; // An arc leaves its head beside the arrow that points to the head.
const MAX_CORNER_RADIUS = 7;

/**
 * Return the level, from 1, of each arc between words with indices in [first, end). An arc is
 * higher than each shorter arc that it overlaps.
 * @param {number[]} headIndices
 * @param {number} first
 * @param {number} end
 */
export function computeArcLevels(headIndices, first, end) {
  const arcs = headIndices
    .map((head, index) => ({ index, start: Math.min(head, index), stop: Math.max(head, index) }))
    .filter(({ start, stop }) => start >= first && stop < end)
    .sort((a, b) => a.stop - a.start - (b.stop - b.start));
  const gapLevels = headIndices.map(() => 0); // The highest level over the gap after each word.
  /** @type {Map<number, number>} */
  const levels = new Map();
  for (const { index, start, stop } of arcs) {
    const level = 1 + Math.max(...gapLevels.slice(start, stop));
    gapLevels.fill(level, start, stop);
    levels.set(index, level);
  }
  return levels;
}

/**
 * Return the lines into which `elements` have been wrapped, each with the height of its arcs.
 * @param {HTMLElement[]} elements
 * @param {number[]} headIndices
 * @param {number} levelHeight
 * @returns {Line[]}
 */
function findLines(elements, headIndices, levelHeight) {
  const starts = [...elements.keys()].filter(
    (index) => elements[index].offsetTop !== elements[index - 1]?.offsetTop,
  );
  return starts.map((first, lineIndex) => {
    const end = starts[lineIndex + 1] ?? elements.length;
    const levels = computeArcLevels(headIndices, first, end);
    const height = ARROW_LENGTH + levelHeight * Math.max(0, ...levels.values()) + LABEL_HEIGHT + 3;
    return { first, end, levels, height };
  });
}

/**
 * Return the SVG path of an arc from `headX` to `x`, whose ends are at the height `bottom`.
 * @param {number} headX
 * @param {number} x
 * @param {number} top
 * @param {number} bottom
 */
function buildArcPath(headX, x, top, bottom) {
  const direction = Math.sign(x - headX);
  const startX = headX + direction * HEAD_OFFSET;
  const radius = Math.min(MAX_CORNER_RADIUS, Math.abs(x - startX) / 2);
  return (
    `M${startX} ${bottom}V${top + radius}q0 ${-radius} ${direction * radius} ${-radius}` +
    `H${x - direction * radius}q${direction * radius} 0 ${direction * radius} ${radius}V${bottom - 2}`
  );
}

/**
 * @param {Sentence} sentence
 * @param {number} index The dependent's index.
 * @param {string} path
 * @param {number} x The position of the arrow's tip.
 * @param {number} y
 */
function renderArc({ words }, index, path, x, y) {
  return h(
    ["g.arc", ...words[index].marks.head].join("."),
    { "data-word": index + 1, "data-column": "head" },
    h("path.grip", { d: path }),
    h("path.stroke", { d: path }),
    h("path.tip", { d: `M${x} ${y}l-3.5 ${-ARROW_LENGTH}h7z` }),
  );
}

/**
 * Return the labels of the words of `line` whose heads are on other lines.
 * @param {Sentence} sentence
 * @param {Line} line
 * @param {number[]} centers The horizontal center of each word.
 * @param {number} top
 */
function renderHeadLabels({ words }, { first, end, levels }, centers, top) {
  const indices = [...words.keys()].slice(first, end).filter((index) => !levels.has(index));
  const treeWidth = getElement("tree").clientWidth;
  return indices.flatMap((index, position) => {
    const headId = Number(words[index].cells.head);
    if (!(headId > 0)) return [];
    const x = centers[index];
    const neighbors = [indices[position - 1], indices[position + 1]].filter(Number.isInteger);
    const distances = neighbors.map((neighbor) => Math.abs(centers[neighbor] - x) - 4);
    const maxWidth = Math.min(2 * x + 16, 2 * (treeWidth - x) + 16, ...distances);
    const attributes = {
      "data-word": index + 1,
      "data-column": "head",
      title: `The head is ${words[headId - 1].cells.form}`,
      style: `left:${x}px;top:${top}px;max-width:${maxWidth}px`,
    };
    const arrow = headId <= index ? "↑" : "↓";
    const name = ["div.head-label", ...words[index].marks.head].join(".");
    return [h(name, attributes, arrow, h("bdi", {}, words[headId - 1].cells.form))];
  });
}

/**
 * Make room over each line of the tree's words, and draw the arcs there.
 * @param {Sentence} sentence
 * @param {keyof typeof LEVEL_HEIGHTS} density
 * @returns {number} The number of lines.
 */
export function drawArcs(sentence, density) {
  const elements = /** @type {HTMLElement[]} */ ([...getElement("tree-words").children]);
  const headIndices = sentence.words.map(({ cells }) => Number(cells.head) - 1);
  const levelHeight = LEVEL_HEIGHTS[density];
  const lines = findLines(elements, headIndices, levelHeight);
  for (const { first, end, height } of lines) {
    const hasToken = sentence.tokens.some((token) => token.first <= end && token.last > first);
    for (const element of elements.slice(first, end)) {
      element.style.marginTop = `${height}px`;
      element.classList.toggle("has-token-row", hasToken);
    }
  }
  const centers = elements.map(({ offsetLeft, offsetWidth }) => offsetLeft + offsetWidth / 2);
  const arcs = [];
  const labels = [];
  for (const line of lines) {
    const bottom = elements[line.first].offsetTop;
    const top = bottom - line.height;
    labels.push(...renderHeadLabels(sentence, line, centers, top));
    for (let index = line.first; index < line.end; index++) {
      const [x, headIndex, level] = [centers[index], headIndices[index], line.levels.get(index)];
      const path = level
        ? buildArcPath(centers[headIndex], x, bottom - ARROW_LENGTH - level * levelHeight, bottom)
        : `M${x} ${top + (headIndex < 0 ? 3 : LABEL_HEIGHT)}V${bottom - 2}`;
      if (headIndex >= -1) arcs.push(renderArc(sentence, index, path, x, bottom));
    }
  }
  setChildren("arcs", ...arcs);
  setChildren("head-labels", ...labels);
  const titles = getElement("tree-titles");
  titles.style.top = `${lines[0].height}px`;
  titles.classList.toggle("has-token-row", elements[0].classList.contains("has-token-row"));
  return lines.length;
}
