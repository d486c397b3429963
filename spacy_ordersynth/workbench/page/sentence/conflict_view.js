/** @file Renders the versions of a merge conflict side by side, above a table of differences. */

/** @import {Conflict, ConflictVersion, Difference, VersionWord} from "../core/types.js" */

import { formatCount, getElement, h, renderKey, setChildren } from "../core/dom.js";
import { getSentence, state, watchState } from "../core/state.js";
import { enqueueClick } from "../input/pointer.js";
import { computeArcLevels } from "./arcs.js";
import { chooseVersion, getSelectedDifference, selectDifference } from "./conflict.js";

/**
 * Return the classes that mark a word's cell as differing, and as selected.
 * @param {VersionWord} word
 * @param {string} column
 */
function getCellClasses({ differences }, column) {
  if (!(column in differences)) return "";
  return differences[column] === getSelectedDifference() ? "differs.selected" : "differs";
}

/**
 * Render a tree on one line. Each word spans two grid columns, so that an arc can end at its middle.
 * @param {VersionWord[]} words
 */
function renderTree(words) {
  const headIndices = words.map(({ head }) => head - 1);
  const levels = computeArcLevels(headIndices, 0, words.length);
  const rootLevel = 1 + Math.max(0, ...levels.values());
  const elements = words.flatMap((word, index) => {
    const head = word.head > 0 ? headIndices[index] : index;
    const [start, end] = [Math.min(head, index), Math.max(head, index)].map((i) => 2 * i + 2);
    const direction = ["to-start", "from-root", "to-end"][Math.sign(index - head) + 1];
    const isSelected = Object.values(word.differences).includes(getSelectedDifference());
    const arc = h(`div.span.${direction}.${getCellClasses(word, "head")}`, {
      style: `grid-column:${start}/${end};--level:${levels.get(index) ?? rootLevel}`,
    });
    return [
      word.head >= 0 && arc,
      h(
        `div.version-word.${isSelected ? "current" : ""}`,
        { style: `grid-column:${2 * index + 1}/span 2` },
        h(`bdi.${getCellClasses(word, "deprel")}`, {}, word.deprel),
        h(`bdi.form.${word.isUnshared ? "differs" : ""}`, {}, word.form),
        h(`bdi.tag.${getCellClasses(word, "upos")}`, {}, word.upos),
      ),
    ];
  });
  return h("div.version-tree", { style: `--level:${rootLevel}` }, ...elements);
}

/**
 * @param {ConflictVersion} version
 * @param {number} index
 */
function renderVersionName({ people }, index) {
  return [
    `Version ${index + 1}`,
    ...(people.length ? [": ", h("bdi", {}, people.join(", "))] : []),
  ];
}

/**
 * @param {ConflictVersion} version
 * @param {number} index
 */
function renderVersion(version, index) {
  const onclick = () => enqueueClick(() => chooseVersion(index + 1, null));
  const { direction } = getSentence();
  return h(
    "section.version",
    {},
    h(
      "h3",
      {},
      h("span", {}, ...renderVersionName(version, index)),
      h("button", { onclick }, "Take all"),
    ),
    version.trees.length
      ? h("div.version-trees", { dir: direction }, ...version.trees.map(renderTree))
      : h("p.about", {}, "This version deletes the sentence."),
  );
}

/**
 * @param {Difference} difference
 * @param {number} index
 */
function renderDifference({ title, form, values, isSettled, isWhole, otherValue }, index) {
  const isSelected = index === getSelectedDifference();
  /** @param {number} number */
  const createHandler = (number) => () => enqueueClick(() => chooseVersion(number, index));
  const cells = values.map(({ text, author, isChosen }, versionIndex) => {
    const attributes = {
      "aria-pressed": String(isChosen),
      onclick: createHandler(versionIndex + 1),
    };
    const parts = [h("bdi", {}, text), author && h("bdi.about", {}, author)];
    const key = renderKey(String(versionIndex + 1));
    return h("td", {}, text === null ? "–" : h("button", attributes, key, ...parts));
  });
  const keepAttributes = { "aria-pressed": String(otherValue !== null), onclick: createHandler(0) };
  const onclick = () => enqueueClick(() => selectDifference(index));
  return h(
    `tr.${isSettled ? "settled" : "open"}`,
    { "aria-current": isSelected && "true" },
    h(
      "th",
      { scope: "row" },
      h("button", { onclick }, h("bdi.form", {}, form), h("bdi", {}, title)),
    ),
    ...cells,
    isWhole
      ? h("td", {}, h("button", keepAttributes, renderKey("0"), "Neither"))
      : h("td", {}, otherValue && h("bdi", {}, `✓ ${otherValue}`)),
  );
}

/** @param {Conflict} conflict */
function describeNextStep({ description, differences }) {
  if (!differences.length) return `${description}. Correct the sentence, and confirm it.`;
  const openCount = differences.filter(({ isSettled }) => !isSettled).length;
  return openCount
    ? `${formatCount(openCount, "difference")} to settle. Press a version's number, or i for the next difference.`
    : "Every difference is settled. Read the sentence, and confirm it.";
}

/**
 * Scroll `container`, and nothing around it, until `element` is in its middle.
 * @param {Element} container
 * @param {Element | null} element
 */
function centerElement(container, element) {
  if (!element) return;
  const [outer, inner] = [container, element].map((item) => item.getBoundingClientRect());
  container.scrollBy(
    inner.left + inner.width / 2 - (outer.left + outer.width / 2),
    inner.top + inner.height / 2 - (outer.top + outer.height / 2),
  );
}

function renderConflict() {
  const conflict = state.sentence?.conflict;
  const panel = getElement("conflict");
  panel.hidden = !conflict;
  if (!conflict) return setChildren("conflict");
  const { versions, differences } = conflict;
  const titles = versions.map((version, index) =>
    h("th", { scope: "col" }, ...renderVersionName(version, index)),
  );
  const table = h(
    "table",
    {},
    h("thead", {}, h("tr", {}, h("td"), ...titles, h("td"))),
    h("tbody", {}, ...differences.map(renderDifference)),
  );
  setChildren(
    "conflict",
    h("p", { role: "status" }, h("strong", {}, "Merge conflict: "), describeNextStep(conflict)),
    h("div.versions", {}, ...versions.map(renderVersion)),
    differences.length > 0 && h("div.differences", {}, table),
  );
  for (const container of panel.querySelectorAll(".version-trees, .differences")) {
    centerElement(container, container.querySelector(".current, [aria-current]"));
  }
}

export function initConflict() {
  watchState(["sentence", "selectedDifference", "pane"], renderConflict);
}
