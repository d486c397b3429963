/** @file Defines all commands, from which the shortcuts, the toolbar and the help are built. */

import { getSentence, state, updateState } from "../core/state.js";
import { moveFinding, openFinding, startCheck, toggleDismissal } from "../panes/findings.js";
import { openPane } from "../panes/panes.js";
import {
  listMarkedSentences,
  moveTextSelection,
  openAdjacentText,
  openText,
  promptForTextName,
} from "../panes/texts.js";
import { acceptGuess, chooseTag, moveForm, promptForFormSplit, setTag } from "../panes/words.js";
import { chooseCell, promptForSpelling, promptForSplit } from "../sentence/cell_pickers.js";
import { chooseVersion, moveDifference } from "../sentence/conflict.js";
import { editWord, moveSelection, selectNextUncertainWord } from "../sentence/editing.js";
import { openFigureDialog } from "../sentence/figure_dialog.js";
import { applyHistoryStep, undoLastChange } from "../sentence/history.js";
import { finishSentence, openAdjacentSentence } from "../sentence/list.js";
import { focusSearch } from "../sentence/list_view.js";
import { promptForNote } from "../sentence/notes.js";
import { PLAY_KEY, togglePlayback } from "../sentence/player.js";
import { openRuleDialog } from "../sentence/rule_dialog.js";
import { toggleVisibleBlock } from "../sentence/selection.js";
import { chooseWord } from "../sentence/word_pickers.js";

/**
 * @typedef {object} Command
 * @property {string[]} keys The shortcuts. Only the first is displayed.
 * @property {string} label
 * @property {() => unknown} run
 * @property {string} [about]
 * @property {boolean} [advances] Whether the command writes, and then opens another sentence.
 */

/** @param {number} step The number of words to move to the right. */
function moveOnScreen(step) {
  moveSelection(getSentence().direction === "rtl" ? -step : step);
}

async function acceptWord() {
  await editWord("pass");
  moveSelection(1);
}

/** @type {Command[]} */
export const NAVIGATION_COMMANDS = [
  { keys: ["ArrowLeft"], label: "Word to the left", run: () => moveOnScreen(-1) },
  { keys: ["ArrowRight"], label: "Word to the right", run: () => moveOnScreen(1) },
  { keys: ["Home"], label: "First word", run: () => moveSelection(-Infinity) },
  { keys: ["End"], label: "Last word", run: () => moveSelection(Infinity) },
  { keys: ["g"], label: "Go to a word, by its letters", run: chooseWord },
  { keys: ["d"], label: "Next uncertain word", run: selectNextUncertainWord },
  {
    keys: ["v"],
    label: "Tree or morphology",
    about: "A long sentence has its lemmas and features below its tree.",
    run: toggleVisibleBlock,
  },
  { keys: ["ArrowUp"], label: "Previous sentence", run: () => openAdjacentSentence(-1) },
  { keys: ["ArrowDown"], label: "Next sentence", run: () => openAdjacentSentence(1) },
  { keys: [PLAY_KEY], label: "Play the sentence, or stop", run: togglePlayback },
  { keys: ["/"], label: "Search", run: focusSearch },
];

/** @type {Command[]} */
export const CELL_COMMANDS = [
  { keys: ["t"], label: "Tag", about: "Then a digit, or type it.", run: () => chooseCell("upos") },
  {
    keys: ["h"],
    label: "Head",
    about: "Then a digit, a word's letters, or arrows and Enter. Or drag the word onto its head.",
    run: () => chooseCell("head"),
  },
  { keys: ["r"], label: "Relation", run: () => chooseCell("deprel") },
  { keys: ["l"], label: "Lemma", run: () => chooseCell("lemma") },
  { keys: ["f"], label: "Features", run: () => chooseCell("feats") },
  { keys: ["x"], label: "XPOS", run: () => chooseCell("xpos") },
  { keys: [" "], label: "Word is right", about: "Its cells will not move again.", run: acceptWord },
  {
    keys: ["Backspace", "Delete"],
    label: "Reopen",
    about: "Leave the word's cells to the model again.",
    run: () => editWord("reopen"),
  },
];

/** @type {Command[]} */
export const SEGMENTATION_COMMANDS = [
  { keys: ["w"], label: "Spelling", run: promptForSpelling },
  { keys: ["s"], label: "Split word", run: promptForSplit },
  { keys: ["j"], label: "Join word", about: "With the next one.", run: () => editWord("join") },
  {
    keys: ["m"],
    label: "Multiword token",
    about: "Make one with the next word, or undo it.",
    run: () => editWord("token"),
  },
  {
    keys: ["S"],
    label: "Split sentence",
    about: "This word starts a new one.",
    run: () => editWord("split sentence"),
  },
  {
    keys: ["J"],
    label: "Join sentence",
    about: "With the next one.",
    run: () => editWord("join sentences"),
  },
];

/** @type {Command} */
export const RULE_COMMAND = {
  keys: ["a"],
  label: "All like words",
  about: "Make the last fix by a rule, or write one.",
  run: openRuleDialog,
};

/** @type {Command[]} */
export const SENTENCE_COMMANDS = [
  {
    keys: ["F"],
    label: "Figure",
    about: "Save the tree for a paper, as SVG or LaTeX.",
    run: openFigureDialog,
  },
  { keys: ["n"], label: "Note", run: promptForNote },
  { keys: ["k"], label: "Skip", run: () => finishSentence("skip"), advances: true },
  {
    keys: ["Enter"],
    label: "Confirm",
    about: "The model learns it, and you go on.",
    run: () => finishSentence("confirm"),
    advances: true,
  },
];

/** @type {Command[]} */
export const CONFLICT_COMMANDS = [
  { keys: ["1"], label: "Take version 1", run: () => chooseVersion(1) },
  {
    keys: ["2"],
    label: "Take version 2",
    about: "Any further version has its own digit.",
    run: () => chooseVersion(2),
  },
  {
    keys: ["0"],
    label: "Take neither",
    about: "Keep the sentence, if the versions differ as a whole.",
    run: () => chooseVersion(0),
  },
  { keys: ["i"], label: "Next difference", run: () => moveDifference(1) },
  { keys: ["I"], label: "Previous difference", run: () => moveDifference(-1) },
];

/** @type {Command[]} */
const FURTHER_VERSION_COMMANDS = [..."3456789"].map((digit) => ({
  keys: [digit],
  label: `Take version ${digit}`,
  run: () => chooseVersion(Number(digit)),
}));

/** @type {Command[]} */
export const GLOBAL_COMMANDS = [
  { keys: ["u", "Ctrl+z"], label: "Undo", run: undoLastChange },
  { keys: ["U", "Ctrl+Z", "Ctrl+y"], label: "Redo", run: () => applyHistoryStep("redo") },
  {
    keys: ["D"],
    label: "Display",
    about: "The font and size of the text.",
    run: () => updateState({ dialog: "display" }),
  },
  { keys: ["?"], label: "Help", run: () => updateState({ dialog: "help" }) },
];

/** @type {Command[]} */
export const WORD_LIST_COMMANDS = [
  { keys: ["ArrowUp"], label: "Previous form", run: () => moveForm(-1) },
  { keys: ["ArrowDown"], label: "Next form", run: () => moveForm(1) },
  { keys: ["t", "Enter"], label: "Choose a tag", run: chooseTag },
  { keys: [" "], label: "Take the guess", run: acceptGuess },
  { keys: ["s", "+"], label: "Split the form everywhere", run: () => promptForFormSplit() },
  { keys: ["Backspace", "Delete"], label: "Clear the tag", run: () => setTag("") },
];

/** @type {Command[]} */
export const FINDING_COMMANDS = [
  { keys: ["g"], label: "Run the check", run: startCheck },
  { keys: ["ArrowUp"], label: "Previous finding", run: () => moveFinding(-1) },
  { keys: ["ArrowDown"], label: "Next finding", run: () => moveFinding(1) },
  { keys: ["Enter"], label: "Open it at its word", run: () => openFinding() },
  { keys: ["x"], label: "Dismiss it, or restore it", run: () => toggleDismissal() },
];

/** @type {Command[]} */
export const TEXT_LIST_COMMANDS = [
  { keys: ["ArrowUp"], label: "Previous text", run: () => moveTextSelection(-1) },
  { keys: ["ArrowDown"], label: "Next text", run: () => moveTextSelection(1) },
  { keys: ["Enter"], label: "Open it", run: () => openText() },
  { keys: ["/"], label: "Find a text by its name", run: promptForTextName },
  { keys: ["r"], label: "List the sentences to reread", run: () => listMarkedSentences("reread") },
  { keys: ["m"], label: "List the merge conflicts", run: () => listMarkedSentences("conflict") },
];

/** @type {Command[]} */
export const PROJECT_COMMANDS = [
  { keys: ["T"], label: "List the texts", run: () => openPane("texts") },
  { keys: ["["], label: "Open the previous text", run: () => openAdjacentText(-1) },
  { keys: ["]"], label: "Open the next text", run: () => openAdjacentText(1) },
];

/** @type {Command[]} */
export const PANE_COMMANDS = [
  { keys: ["e"], label: "Sentences", run: () => openPane("sentences") },
  { keys: ["W"], label: "Words", run: () => openPane("words") },
  { keys: ["c"], label: "Check", run: () => openPane("check") },
  { keys: ["p"], label: "Progress", run: () => openPane("progress") },
  { keys: ["R"], label: "Release", run: () => openPane("release") },
];

/** @type {Record<string, Command[]>} */
const COMMANDS_BY_PANE = {
  sentences: [
    ...NAVIGATION_COMMANDS,
    ...CELL_COMMANDS,
    ...SEGMENTATION_COMMANDS,
    RULE_COMMAND,
    ...SENTENCE_COMMANDS,
    ...CONFLICT_COMMANDS,
    ...FURTHER_VERSION_COMMANDS,
  ],
  texts: TEXT_LIST_COMMANDS,
  words: WORD_LIST_COMMANDS,
  check: FINDING_COMMANDS,
};

/** @type {Record<string, string>} */
const KEY_NAMES = {
  " ": "Space",
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  Backspace: "⌫",
};

/** @param {Command} command */
export function formatShortcut({ keys: [key] }) {
  return KEY_NAMES[key] ?? (/^[A-Z]$/.test(key) ? `⇧${key}` : key);
}

/** @param {string} name The name of a shortcut. */
export function findCommand(name) {
  if (!state.sentence) return undefined;
  const commands = [...(COMMANDS_BY_PANE[state.pane] ?? []), ...GLOBAL_COMMANDS, ...PANE_COMMANDS];
  if (state.guide?.isProject) commands.push(...PROJECT_COMMANDS);
  return commands.find(({ keys }) => keys.includes(name));
}
