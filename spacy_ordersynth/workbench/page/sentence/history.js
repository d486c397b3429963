/** @file Undoes and redoes changes. */

/** @import {Step} from "../core/types.js" */

import { formatMessage } from "../core/dom.js";
import { dropWaitingActions } from "../core/queue.js";
import { get } from "../core/server.js";
import { showNotice, state, updateState } from "../core/state.js";
import { openPicker } from "../input/picker.js";
import { sendEdit, showSentence } from "./editing.js";

/**
 * @param {"undo" | "redo"} direction
 * @param {Step} [step] By default, this tab's next step.
 */
export async function applyHistoryStep(direction, step) {
  const response = await sendEdit(direction, { step: step?.id });
  showSentence(response);
  updateState({ suggestedRules: [] });
  showNotice(formatMessage(response.message));
}

/** Undo this tab's last change. If it has none, offer the last change of any tab, open or closed. */
export async function undoLastChange() {
  if (state.status?.undo) return applyHistoryStep("undo");
  /** @type {(Step & {isUndone: boolean})[]} */
  const steps = await get("history");
  const step = steps.find(({ isUndone }) => !isUndone);
  if (!step) return showNotice("There is nothing to undo.");
  dropWaitingActions();
  openPicker({
    title: `This tab has nothing to undo. The last change elsewhere was: ${step.description}.`,
    kind: "question",
    getChoices: () => [
      { value: "cancel", label: "Cancel", key: "Esc" },
      { value: "undo", label: "Undo that change" },
    ],
    pick: (answer) => answer === "undo" && applyHistoryStep("undo", step),
  });
}
