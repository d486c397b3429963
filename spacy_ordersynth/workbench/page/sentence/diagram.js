/**
 * @file Renders the words of the current sentence as interlinear text that wraps.
 *
 * If the sentence is too tall for the window, its morphology moves to a second block below the
 * tree, and then the tree becomes denser.
 */

/** @import {Row, Sentence} from "../core/types.js" */

import { getElement, h, setChildren } from "../core/dom.js";
import { getSentence, state } from "../core/state.js";
import { drawArcs } from "./arcs.js";

/** @type {Record<Exclude<Row, "head">, string>} */
const ROW_TITLES = {
  deprel: "relation",
  form: "word",
  morphs: "morphs",
  gloss: "gloss",
  upos: "tag",
  lemma: "lemma",
  xpos: "XPOS",
  feats: "features",
};
/** @typedef {keyof typeof ROW_TITLES} TitledRow */

const ALL_ROWS = /** @type {TitledRow[]} */ (Object.keys(ROW_TITLES));
const OPTIONAL_ROWS = ["morphs", "gloss", "xpos"]; // Omitted if all their cells are empty.
const MORPHOLOGY_ROWS = ["morphs", "lemma", "xpos", "feats"];

/** The layouts, in order of preference. */
const LAYOUTS = /** @type {const} */ ([
  { density: "roomy", isSplit: false },
  { density: "compact", isSplit: false },
  { density: "compact", isSplit: true },
  { density: "dense", isSplit: true },
]);
const MIN_LINE_HEIGHT = 1.35;
const MAX_DENSE_OVERFLOW = 1.6; // A tree that is this much taller than the window cannot fit.

const canvas = /** @type {CanvasRenderingContext2D} */ (
  document.createElement("canvas").getContext("2d")
);

/** The layout is kept while a sentence is edited, so that its words stay where they are. */
let chosenLayout = { key: "", index: 0 };

/**
 * Set the text's font, and a line height that has room for the tallest stack of marks.
 * @param {Sentence} sentence
 */
function applyTextStyle({ words }) {
  const { style } = document.documentElement;
  const { fontFamily, fontSize } = state.settings;
  style.setProperty("--user-font", fontFamily ? JSON.stringify(fontFamily) : null);
  style.setProperty("--text-size", `${fontSize}px`);
  canvas.font = `100px ${getComputedStyle(getElement("text")).fontFamily}`;
  const font = canvas.measureText(" ");
  const ink = canvas.measureText(words.map(({ cells }) => cells.form).join(" "));
  const baselineOffset = (font.fontBoundingBoxAscent - font.fontBoundingBoxDescent) / 2;
  const halfHeight = Math.max(
    ink.actualBoundingBoxAscent - baselineOffset,
    ink.actualBoundingBoxDescent + baselineOffset,
  );
  style.setProperty("--text-line-height", String(Math.max(MIN_LINE_HEIGHT, halfHeight / 50 + 0.1)));
}

/**
 * @param {Sentence} sentence
 * @param {number} index
 * @param {TitledRow} row
 */
function renderCell({ words }, index, row) {
  const { cells, marks, faults } = words[index];
  const text = cells[row] === "_" && row !== "form" ? "" : cells[row];
  const classes = row === "form" && faults.length ? ["faulty"] : Reflect.get(marks, row);
  return h(
    ["div.cell", row, ...(classes ?? [])].join("."),
    { "data-word": index + 1, "data-column": row },
    h("bdi", {}, row === "feats" ? text.replaceAll("|", "\n") : text),
  );
}

/**
 * Return the part of a multiword token's bracket that is under one word.
 * @param {Sentence} sentence
 * @param {number} wordId
 */
function renderTokenCell({ tokens }, wordId) {
  const token = tokens.find(({ first, last }) => first <= wordId && wordId <= last);
  if (!token) return h("div.token");
  const isFirst = token.first === wordId;
  const name = `div.token.inside.${isFirst ? "first" : ""}.${token.last === wordId ? "last" : ""}`;
  return h(name, {}, isFirst && h("bdi", {}, token.form));
}

/**
 * Return what a screen reader says for a word.
 * @param {Sentence} sentence
 * @param {number} index
 */
function describeWord({ words }, index) {
  const { cells, isDoubtful, faults } = words[index];
  const head = words[Number(cells.head) - 1];
  const relation = head ? `${cells.deprel} of ${head.cells.form}` : cells.deprel;
  const parts = [cells.form, cells.gloss, cells.upos, relation, isDoubtful && "uncertain"];
  return [...parts, ...faults].filter((part) => part && part !== "_").join(", ");
}

/**
 * Render the `rows` of all words into the block `blockId`.
 * @param {"tree" | "morphology"} blockId
 * @param {Sentence} sentence
 * @param {TitledRow[]} rows
 */
function renderBlock(blockId, sentence, rows) {
  const isTree = blockId === "tree";
  const words = sentence.words.map((_, index) => {
    const cells = rows.flatMap((row) => [
      renderCell(sentence, index, row),
      isTree && row === "form" && renderTokenCell(sentence, index + 1),
    ]);
    const label = describeWord(sentence, index);
    const attributes = isTree && { id: `word-${index + 1}`, role: "option", "aria-label": label };
    return h("div.word", { "data-word": index + 1, ...attributes }, ...cells);
  });
  const titles = rows.flatMap((row) => [
    h(`div.cell.${row}`, {}, h("span", {}, ROW_TITLES[row])),
    isTree && row === "form" && h("div.token"),
  ]);
  setChildren(`${blockId}-words`, ...words);
  setChildren(`${blockId}-titles`, ...titles);
}

/**
 * Render the tree in `layout`, and return its line count.
 * @param {Sentence} sentence
 * @param {TitledRow[]} rows
 * @param {(typeof LAYOUTS)[number]} layout
 */
function renderTree(sentence, rows, { density, isSplit }) {
  Object.assign(getElement("sentences").dataset, { density, split: isSplit });
  const treeRows = rows.filter((row) => !(isSplit && MORPHOLOGY_ROWS.includes(row)));
  renderBlock("tree", sentence, treeRows);
  return drawArcs(sentence, density);
}

/** Return the height from the top of the scrolled content to the tree's end, in window heights. */
function measureOverflow() {
  const scroller = getElement("scroller");
  const top = scroller.getBoundingClientRect().top - scroller.scrollTop;
  return (getElement("tree").getBoundingClientRect().bottom - top) / scroller.clientHeight;
}

/**
 * Render the tree in the first layout that fits. Return the layout's index.
 * @param {Sentence} sentence
 * @param {TitledRow[]} rows
 */
function fitTree(sentence, rows) {
  for (let index = 0; ; index++) {
    const { density, isSplit } = LAYOUTS[index];
    const lineCount = renderTree(sentence, rows, LAYOUTS[index]);
    const overflow = measureOverflow();
    const isLast = !LAYOUTS[index + 1] || (LAYOUTS[index + 1].isSplit && !state.settings.fitsTree);
    const fits = overflow <= 1 && (density !== "roomy" || lineCount === 1);
    if (fits || isLast || (isSplit && overflow > MAX_DENSE_OVERFLOW)) return index;
  }
}

export function renderDiagram() {
  const sentence = getSentence();
  const scroller = getElement("scroller");
  const { scrollTop, clientWidth, clientHeight } = scroller;
  const rows = ALL_ROWS.filter(
    (row) => !OPTIONAL_ROWS.includes(row) || sentence.words.some(({ cells }) => cells[row] !== "_"),
  );
  const { fontFamily, fontSize, fitsTree } = state.settings;
  const { id, words, direction } = sentence;
  const key = [id, words.length, clientWidth, clientHeight, fontFamily, fontSize, fitsTree].join();
  getElement("diagram").dir = direction;
  getElement("diagram").classList.toggle("no-morphology", !state.settings.checksMorphology);
  applyTextStyle(sentence);
  if (key === chosenLayout.key) renderTree(sentence, rows, LAYOUTS[chosenLayout.index]);
  else chosenLayout = { key, index: fitTree(sentence, rows) };
  if (LAYOUTS[chosenLayout.index].isSplit) {
    const morphologyRows = rows.filter((row) => row === "form" || MORPHOLOGY_ROWS.includes(row));
    renderBlock("morphology", sentence, morphologyRows);
  } else {
    setChildren("morphology-words");
  }
  scroller.scrollTop = scrollTop;
}
