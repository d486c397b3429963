/** @file Plays the current sentence from its recording, and explains why it cannot be played. */

/** @import {Clip, RecordingFailure} from "../core/types.js" */

import { h, renderKey, setChildren } from "../core/dom.js";
import { enqueueAction } from "../core/queue.js";
import { get, getAuthorizedUrl, post } from "../core/server.js";
import { getSentence, state, updateState, watchState } from "../core/state.js";

export const PLAY_KEY = "o";

const audio = new Audio();
let stopTimer = 0;
let displayedSentenceKey = "";

function stopPlayback() {
  clearTimeout(stopTimer);
  audio.pause();
  updateState({ playingClip: null });
}

/**
 * @param {string} message
 * @param {string} details
 */
function reportFailure(message, details) {
  stopPlayback();
  updateState({ recordingFailure: { message, details, blocked: [] } });
}

/** Stop at the clip's end. `timeupdate` fires only four times a second, so a timer is needed. */
function scheduleStop() {
  clearTimeout(stopTimer);
  const endMs = state.playingClip?.endMs ?? Infinity;
  const remainingMs = endMs - 1000 * audio.currentTime;
  if (remainingMs <= 0) stopPlayback();
  else if (remainingMs < Infinity) stopTimer = setTimeout(scheduleStop, remainingMs);
}

/**
 * Make `url` the source of the audio element, and wait until its duration is known.
 * @param {string} url
 */
async function loadRecording(url) {
  if (audio.getAttribute("src") !== url || audio.error) audio.src = url;
  else if (audio.readyState >= audio.HAVE_METADATA) return;
  await new Promise((resolve, reject) => {
    audio.onloadedmetadata = resolve;
    audio.onerror = reject;
  });
}

/** @param {Clip} clip */
function reportShortRecording(clip) {
  const [start, duration] = [clip.startMs / 1000, audio.duration].map((time) => time.toFixed(1));
  reportFailure(
    `The sentence starts at ${start} s, but the recording lasts ${duration} s.`,
    `Check that this is the right file: ${clip.path}.`,
  );
}

/** @param {Clip} clip */
async function playClip(clip) {
  updateState({ playingClip: clip });
  try {
    await loadRecording(getAuthorizedUrl("recording/file", { key: clip.key }));
    if (state.playingClip !== clip) return;
    if (clip.startMs >= 1000 * audio.duration) return reportShortRecording(clip);
    audio.currentTime = clip.startMs / 1000;
    await audio.play();
  } catch {
    if (state.playingClip !== clip) return; // Stopping rejects a pending `play`.
    const details = "If it is in a format such as AIFF or AVI, convert it to WAV or MP4.";
    return reportFailure(`The browser cannot play ${clip.path}.`, details);
  }
  if (state.playingClip === clip) scheduleStop();
}

/** Play the current sentence, or stop if it is playing. */
export async function togglePlayback() {
  if (state.playingClip) return stopPlayback();
  const { id } = getSentence();
  /** @type {{clip?: Clip, failure?: RecordingFailure}} */
  const { clip, failure } = await get("recording", { id });
  if (state.sentence?.id !== id) return;
  updateState({ recordingFailure: failure ?? null });
  if (clip) playClip(clip); // It is not awaited, so that keys work while the file loads.
}

/** @param {string} directory */
function renderAllowButton(directory) {
  const allowAndPlay = async () => {
    await post("recording/allow", { id: getSentence().id, directory });
    await togglePlayback();
  };
  const attributes = { "data-key": directory, onclick: () => enqueueAction(allowAndPlay) };
  return h("button", attributes, "Allow recordings from ", h("bdi", {}, directory));
}

function renderPlayer() {
  const { sentence, playingClip, recordingFailure: failure } = state;
  const attributes = {
    title: playingClip?.path ?? `Key: ${PLAY_KEY}`,
    "aria-keyshortcuts": PLAY_KEY,
    onclick: () => enqueueAction(togglePlayback),
  };
  const label = playingClip ? "Stop" : "Play";
  setChildren("player", sentence?.recording && h("button", attributes, label, renderKey(PLAY_KEY)));
  setChildren(
    "recording-failure",
    failure &&
      h(
        "div.warning",
        {},
        h("div.message", {}, failure.message, h("div.about", {}, failure.details)),
        ...failure.blocked.map(renderAllowButton),
      ),
  );
}

/** Stop when another sentence opens, or when a split or a join changes the times. */
function stopIfSentenceChanged() {
  const sentenceKey = JSON.stringify([state.sentence?.id, state.sentence?.recording]);
  if (sentenceKey === displayedSentenceKey) return;
  displayedSentenceKey = sentenceKey;
  stopPlayback();
  updateState({ recordingFailure: null });
}

export function initPlayer() {
  document.body.append(audio);
  audio.addEventListener("pause", () => audio.paused && stopPlayback()); // Or it has ended.
  audio.addEventListener("play", () => state.playingClip || stopPlayback()); // By a media key.
  watchState(["sentence"], stopIfSentenceChanged);
  watchState(["sentence", "playingClip", "recordingFailure"], renderPlayer);
}
