/** @file Renders the header, with the pane switcher, the status and the global commands. */

/** @import {Step} from "../core/types.js" */
/** @import {Command} from "../input/commands.js" */

import { formatPercent, h, setChildren } from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { state, watchState } from "../core/state.js";
import { GLOBAL_COMMANDS } from "../input/commands.js";
import { listPanes, openPane } from "../panes/panes.js";
import { renderCommandButton } from "./toolbar.js";

const MODEL_STATES = {
  starting: "Model is starting",
  learning: "Model is learning",
  ready: "Model is ready",
  failed: "Model has stopped",
};

function renderSaveState() {
  if (state.saveError || state.connectionError) return h("span.saved.failed", {}, "Not saved");
  return h("span.saved", {}, state.isSaving ? "Saving…" : "Saved");
}

/**
 * @param {Command} command
 * @param {Step | null} step
 */
function renderHistoryButton(command, step) {
  const title = `${command.label}: ${step?.description ?? "nothing"}`;
  return renderCommandButton(command, { title, disabled: !step });
}

/** @param {[string, string]} entry A pane's id and title. */
function renderPaneButton([pane, title]) {
  const onclick = () => state.sentence && enqueueAction(() => openPane(pane));
  return h("button", { "aria-current": pane === state.pane && "page", onclick }, title);
}

function renderHeader() {
  if (!(state.guide && state.status)) return;
  const { model, confirmed, words, undo, redo } = state.status;
  const [undoCommand, redoCommand, ...otherCommands] = GLOBAL_COMMANDS;
  const progressText = `${confirmed} of ${words} words are confirmed`;
  setChildren(
    "header",
    h("img", { src: "/page/icon.svg", alt: "" }),
    h("bdi.name", { title: state.guide.name }, state.guide.name),
    h("nav", { "aria-label": "Panes" }, ...listPanes().map(renderPaneButton)),
    h(
      "span.done",
      { title: progressText },
      h("progress", { value: confirmed, max: words || 1, "aria-label": progressText }),
      formatPercent(confirmed / (words || 1)),
    ),
    h(`span.model.${model}`, { title: MODEL_STATES[model] }, h("span", {}, MODEL_STATES[model])),
    renderSaveState(),
    renderHistoryButton(undoCommand, undo),
    renderHistoryButton(redoCommand, redo),
    ...otherCommands.map((command) => renderCommandButton(command)),
  );
}

export function initHeader() {
  watchState(["guide", "status", "pane", "isSaving", "saveError", "connectionError"], renderHeader);
}
