/** @file The help dialog: shortcuts, cell styles, and descriptions of tags and relations. */

/** @import {Command} from "../input/commands.js" */

import { getElement, h, renderKey, setChildren, showDialog } from "../core/dom.js";
import { state, updateState, watchState } from "../core/state.js";
import {
  CELL_COMMANDS,
  CONFLICT_COMMANDS,
  FINDING_COMMANDS,
  formatShortcut,
  GLOBAL_COMMANDS,
  NAVIGATION_COMMANDS,
  PANE_COMMANDS,
  PROJECT_COMMANDS,
  RULE_COMMAND,
  SEGMENTATION_COMMANDS,
  SENTENCE_COMMANDS,
  TEXT_LIST_COMMANDS,
  WORD_LIST_COMMANDS,
} from "../input/commands.js";

const CELL_STYLE_DESCRIPTIONS = {
  doubtful: "less than 50% likely to be right",
  unsure: "less than 70% likely",
  "by-person": "yours, so it never moves",
  "by-rule": "set by a rule",
  changed: "just changed",
};

/**
 * @param {string} title
 * @param {[Node | string, string][]} pairs
 */
function renderSection(title, pairs) {
  const items = pairs.flatMap(([term, description]) => [
    h("dt", {}, term),
    h("dd", {}, description),
  ]);
  return h("section", {}, h("h3", {}, title), h("dl", {}, ...items));
}

/**
 * @param {string} title
 * @param {Command[]} commands
 */
function renderShortcutSection(title, commands) {
  return renderSection(
    title,
    commands.map((command) => [
      h("kbd", {}, formatShortcut(command)),
      `${command.label}. ${command.about ?? ""}`,
    ]),
  );
}

function renderHelp() {
  if (!state.guide || state.dialog !== "help") return;
  const closeButton = h(
    "button",
    { onclick: () => updateState({ dialog: null }) },
    "Close",
    renderKey("Esc"),
  );
  const marks = Object.entries(CELL_STYLE_DESCRIPTIONS).map(
    ([name, description]) =>
      /** @type {[Node, string]} */ ([
        h(`span.cell.${name}`, {}, h("bdi", {}, "obj")),
        description,
      ]),
  );
  setChildren(
    "help",
    h("div.buttons", {}, h("h2", {}, "Help"), closeButton),
    h(
      "p",
      {},
      "Fix what is wrong, and the model drafts the rest of the sentence around it. When all is right, press Enter.",
    ),
    h(
      "div.columns",
      {},
      renderShortcutSection("Moving", NAVIGATION_COMMANDS),
      renderShortcutSection("Fixing a word", [...CELL_COMMANDS, RULE_COMMAND]),
      renderShortcutSection("Words and sentences", SEGMENTATION_COMMANDS),
      renderShortcutSection("Going on", [...SENTENCE_COMMANDS, ...GLOBAL_COMMANDS]),
      state.guide.isProject && renderShortcutSection("In a project", PROJECT_COMMANDS),
      state.guide.isProject && renderShortcutSection("In the list of texts", TEXT_LIST_COMMANDS),
      renderShortcutSection("In a merge conflict", CONFLICT_COMMANDS),
      renderShortcutSection("In the list of words", WORD_LIST_COMMANDS),
      renderShortcutSection("In the list of findings", FINDING_COMMANDS),
      renderShortcutSection("Going to a pane", PANE_COMMANDS),
      renderSection("Marks", [...marks, ["↑ word", "the head, if it is on another line"]]),
    ),
    renderSection("Tags", Object.entries(state.guide.upos)),
    renderSection(
      "Relations, each with the word that has it in brackets",
      Object.entries(state.guide.deprel),
    ),
  );
}

export function initHelp() {
  watchState(["dialog"], renderHelp);
  watchState(["dialog"], () => showDialog("help", state.dialog === "help"));
  getElement("help").addEventListener("cancel", () => updateState({ dialog: null }));
}
