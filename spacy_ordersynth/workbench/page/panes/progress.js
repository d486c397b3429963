/** @file The Progress pane, which plots the accuracy of each draft, and saves a pipeline. */

import { formatCount, formatMessage, formatPercent, h, setChildren } from "../core/dom.js";
import { get, post, requireApiError } from "../core/server.js";
import { showNotice, state, updateState, watchState } from "../core/state.js";

const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [760, 280, 46, 10, 42];
const WINDOW_WORD_COUNT = 300;

/** Return each sentence's cumulative word count, accuracy and moving average of accuracy. */
function computePoints() {
  let wordCount = 0;
  return state.scores.map(({ words, right }, last) => {
    const recent = { words: 0, right: 0 };
    for (let index = last; index >= 0 && recent.words < WINDOW_WORD_COUNT; index--) {
      recent.words += state.scores[index].words;
      recent.right += state.scores[index].right;
    }
    wordCount += words;
    return { wordCount, fraction: right / words, mean: recent.right / recent.words };
  });
}

function renderPlot() {
  const plotPoints = computePoints();
  const last = plotPoints.at(-1);
  if (!last) return h("p.about", {}, "Confirm a sentence, and the plot starts.");
  /** @param {number} words */
  const x = (words) => LEFT + ((WIDTH - LEFT - 24) * words) / last.wordCount;
  /** @param {number} fraction */
  const y = (fraction) => TOP + (HEIGHT - TOP - BOTTOM) * (1 - fraction);
  const ticks = [0, 0.25, 0.5, 0.75, 1];
  const summary = `Lately, ${formatPercent(last.mean)} of the words were drafted with the right tag, head and relation.`;
  const svg = h(
    "svg.plot",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": summary },
    ...ticks.flatMap((fraction) => [
      h("line", { x1: LEFT, x2: x(last.wordCount), y1: y(fraction), y2: y(fraction) }),
      h("text", { x: LEFT - 8, y: y(fraction) + 4, "text-anchor": "end" }, formatPercent(fraction)),
      h(
        "text",
        { x: x(fraction * last.wordCount), y: y(0) + 18, "text-anchor": "middle" },
        Math.round(fraction * last.wordCount).toLocaleString("en"),
      ),
    ]),
    h(
      "text",
      { x: x(last.wordCount / 2), y: HEIGHT - 4, "text-anchor": "middle" },
      "words confirmed here",
    ),
    ...plotPoints.map(({ wordCount, fraction }) =>
      h("circle", { cx: x(wordCount), cy: y(fraction), r: 3 }),
    ),
    h("polyline", {
      points: plotPoints.map(({ wordCount, mean }) => `${x(wordCount)},${y(mean)}`).join(" "),
    }),
  );
  const legend = `Each dot is a sentence, and the line is the mean of the last ${WINDOW_WORD_COUNT} words.`;
  return h("div", {}, h("p", {}, summary), svg, h("p.about", {}, legend));
}

export async function loadScores() {
  updateState({ scores: await get("progress") });
}

/** Save the pipeline outside the action queue, because fitting it is slow. */
async function savePipeline() {
  updateState({ isSavingPipeline: true });
  try {
    updateState({ pipelineDirectory: (await post("pipeline")).folder });
  } catch (error) {
    showNotice(formatMessage(requireApiError(error).message), true);
  } finally {
    updateState({ isSavingPipeline: false });
  }
}

function renderProgress() {
  if (state.pane !== "progress" || !state.status) return;
  const { confirmed, words } = state.status;
  const { isSavingPipeline, pipelineDirectory } = state;
  const location = state.guide?.isProject ? "in the project" : "beside the draft";
  setChildren(
    "progress",
    h("h1", {}, `${confirmed.toLocaleString("en")} of ${formatCount(words, "word")} confirmed`),
    h("h2", {}, "How right the drafts were"),
    renderPlot(),
    h("h2", {}, "A spaCy pipeline"),
    h("p", {}, `It splits, tags and parses new text as you have taught. It is saved ${location}.`),
    h(
      "button.primary",
      { onclick: savePipeline, disabled: isSavingPipeline },
      isSavingPipeline ? "Fitting, which can take a minute…" : "Save a pipeline",
    ),
    h(
      "p",
      { role: "status" },
      pipelineDirectory && "Saved. Load it with ",
      pipelineDirectory && h("code", {}, `spacy.load(${JSON.stringify(pipelineDirectory)})`),
    ),
  );
}

export function initProgress() {
  watchState(["pane", "scores", "status", "isSavingPipeline", "pipelineDirectory"], renderProgress);
}
