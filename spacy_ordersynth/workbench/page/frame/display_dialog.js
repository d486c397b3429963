/** @file The dialog in which the user chooses the font, the size and the layout of the text. */

import { getElement, getInput, h, setChildren, showDialog } from "../core/dom.js";
import { state, updateState, watchState } from "../core/state.js";
import { updateSettings } from "../core/storage.js";

/** Fonts that linguists often have. A page cannot list the installed fonts without a permission. */
const COMMON_FONTS = [
  ...["Charis SIL", "Charis", "Doulos SIL", "Gentium Plus", "Gentium", "Andika", "Brill"],
  ...["Ezra SIL", "SBL Hebrew", "Scheherazade New", "Amiri", "Abyssinica SIL", "Padauk"],
  ...["Annapurna SIL", "Jomolhari", "Noto Sans", "Noto Serif", "DejaVu Sans", "Times New Roman"],
];
const SAMPLE_WORD_COUNT = 12;

/**
 * Return whether the font `family` is installed, which shows as a change in the width of some text.
 * @param {string} family
 */
function isFontInstalled(family) {
  const context = document.createElement("canvas").getContext("2d");
  if (!context) return true;
  const text = `mmmwwwiii ${state.sentence?.words.map(({ cells }) => cells.form).join(" ")}`;
  /** @param {string} families */
  const measureWidth = (families) => {
    context.font = `40px ${families}`;
    return context.measureText(text).width;
  };
  return ["monospace", "serif"].some(
    (fallback) => measureWidth(`${JSON.stringify(family)}, ${fallback}`) !== measureWidth(fallback),
  );
}

function renderSample() {
  if (state.dialog !== "display") return;
  const { fontFamily } = state.settings;
  const forms = state.sentence?.words.slice(0, SAMPLE_WORD_COUNT).map(({ cells }) => cells.form);
  const isMissing = fontFamily && !isFontInstalled(fontFamily);
  setChildren("font-sample", forms?.join(" "));
  setChildren("font-status", isMissing && "This font is not installed, or lacks these letters.");
}

function renderDialog() {
  showDialog("display", state.dialog === "display");
  if (state.dialog !== "display") return;
  const installedFonts = COMMON_FONTS.filter(isFontInstalled);
  setChildren("font-names", ...installedFonts.map((value) => h("option", { value })));
  getInput("font-family").value = state.settings.fontFamily;
  getInput("font-family").select();
  getInput("font-size").valueAsNumber = state.settings.fontSize;
  getInput("fits-tree").checked = state.settings.fitsTree;
}

export function initDisplayDialog() {
  const closeDialog = () => updateState({ dialog: null });
  watchState(["dialog"], renderDialog);
  watchState(["dialog", "settings"], renderSample);
  getElement("display").addEventListener("cancel", closeDialog);
  getElement("close-display").addEventListener("click", closeDialog);
  for (const id of ["font-family", "font-size", "fits-tree"]) {
    getElement(id).addEventListener("input", () =>
      updateSettings({
        fontFamily: getInput("font-family").value.trim(),
        fontSize: getInput("font-size").valueAsNumber,
        fitsTree: getInput("fits-tree").checked,
      }),
    );
  }
}
