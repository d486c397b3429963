/** @file The dialog that previews the figure of the open sentence, and saves it. */

import { getElement, h, setChildren, showDialog } from "../core/dom.js";
import { get, requireApiError } from "../core/server.js";
import { getSentence, state, updateState, watchState } from "../core/state.js";

/**
 * @typedef {object} Figure
 * @property {string} fileStem
 * @property {boolean} isConfirmed
 * @property {string} svg
 * @property {string} tikz Empty if the sentence is too long for TeX.
 * @property {string} tikzError
 */

const UNCONFIRMED_MESSAGE = "Nobody has confirmed this tree, so it may be wrong.";
const URL_LIFETIME_MS = 60_000; // A browser may ask where to save before it reads the file.

/** Fetch both formats now, so that they show this version even if the sentence changes later. */
export async function openFigureDialog() {
  const { id, revision } = getSentence();
  const { document: svg, isConfirmed } = await get("figure", { id, revision, format: "svg" });
  const fileStem = `tree-${id.replaceAll(/[^\p{L}\p{M}\p{N}._-]+/gu, "_")}`;
  const figure = { fileStem, isConfirmed, svg, tikz: "", tikzError: "" };
  try {
    figure.tikz = (await get("figure", { id, revision, format: "tikz" })).document;
  } catch (error) {
    figure.tikzError = requireApiError(error).message;
  }
  updateState({ figure, dialog: "figure" });
}

/**
 * @param {string} name
 * @param {string} content
 * @param {string} type The media type.
 */
function downloadFile(name, content, type) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([content], { type }));
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), URL_LIFETIME_MS);
}

/** @param {Figure} figure */
function renderButtons({ fileStem, svg, tikz }) {
  const saveSvg = () => downloadFile(`${fileStem}.svg`, svg, "image/svg+xml");
  const saveTikz = () => downloadFile(`${fileStem}.tex`, tikz, "application/x-tex");
  setChildren(
    "figure-formats",
    h("button.primary", { onclick: saveSvg }, "Save as SVG"),
    h("button.primary", { onclick: saveTikz, disabled: !tikz }, "Save as LaTeX (TikZ)"),
  );
}

function renderDialog() {
  const { figure, dialog } = state;
  if (figure && dialog === "figure") {
    renderButtons(figure);
    const messages = [figure.isConfirmed ? "" : UNCONFIRMED_MESSAGE, figure.tikzError];
    setChildren("figure-status", messages.join(" ").trim());
    // A shadow root keeps the page's styles out of the figure.
    const { documentElement } = new DOMParser().parseFromString(figure.svg, "image/svg+xml");
    getElement("figure-preview").shadowRoot?.replaceChildren(documentElement);
  }
  showDialog("figure", dialog === "figure");
}

export function initFigureDialog() {
  const closeDialog = () => updateState({ dialog: null });
  getElement("figure-preview").attachShadow({ mode: "open" });
  getElement("figure").addEventListener("cancel", closeDialog);
  getElement("close-figure").addEventListener("click", closeDialog);
  watchState(["dialog", "figure"], renderDialog);
}
