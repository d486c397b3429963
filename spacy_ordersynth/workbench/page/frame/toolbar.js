/** @file Renders the buttons of the commands, and the rule suggestion. */

/** @import {Command} from "../input/commands.js" */

import { h, renderKey, setChildren } from "../core/dom.js";
import { state, watchState } from "../core/state.js";
import { updateSettings } from "../core/storage.js";
import {
  CELL_COMMANDS,
  formatShortcut,
  RULE_COMMAND,
  SEGMENTATION_COMMANDS,
  SENTENCE_COMMANDS,
} from "../input/commands.js";
import { enqueueClick } from "../input/pointer.js";

/**
 * @param {Command} command
 * @param {{title?: string, disabled?: boolean}} overrides
 */
export function renderCommandButton(command, overrides = {}) {
  const [key] = command.keys;
  const attributes = {
    title: [command.about, `Key: ${formatShortcut(command)}`].join(" ").trim(),
    "aria-keyshortcuts": key === " " ? "Space" : key.replace(/^[A-Z]$/, "Shift+$&"),
    onclick: () => state.sentence && enqueueClick(command.run),
    ...overrides,
  };
  const name = key === "Enter" ? "button.primary" : "button";
  return h(name, attributes, command.label, renderKey(formatShortcut(command)));
}

/**
 * @param {"checksMorphology" | "readsRows"} setting
 * @param {string} label
 * @param {string} title
 */
function renderSwitch(setting, label, title) {
  const isOn = state.settings[setting];
  const onclick = () => updateSettings({ [setting]: !isOn });
  return h("button", { role: "switch", "aria-checked": String(isOn), title, onclick }, label);
}

function renderToolbar() {
  /** @param {Command[]} commands */
  const renderButtons = (commands) => commands.map((command) => renderCommandButton(command));
  const switches = [
    renderSwitch(
      "readsRows",
      "Row by row",
      "You read all tags, then the heads, the relations, the features and the lemmas, each from the first word on. A fix then says that all before it is right.",
    ),
    renderSwitch(
      "checksMorphology",
      "Lemmas and features",
      "You check these too. If not, they stay the model's guesses in a sentence that you confirm.",
    ),
  ];
  setChildren(
    "tools",
    h("div", {}, ...renderButtons(CELL_COMMANDS), h("span.gap"), ...switches),
    h(
      "div",
      {},
      ...renderButtons(SEGMENTATION_COMMANDS),
      h("span.gap"),
      ...renderButtons(SENTENCE_COMMANDS),
    ),
  );
}

function renderRuleSuggestion() {
  const [rule] = state.suggestedRules;
  setChildren("offer", rule && h("code", {}, rule), renderCommandButton(RULE_COMMAND));
}

export function initToolbar() {
  watchState(["guide", "settings"], renderToolbar);
  watchState(["guide", "suggestedRules"], renderRuleSuggestion);
}
