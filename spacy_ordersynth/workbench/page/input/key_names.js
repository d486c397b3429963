/** @file Translates key presses on any keyboard layout to the names of shortcuts. */

/**
 * @typedef {object} KeyPress
 * @property {string[]} names The shortcuts that the key may mean, most literal first.
 * @property {string} text The text that the key types, or "".
 * @property {string} asciiText The text that the key types in an input that takes only ASCII.
 * @property {boolean} hasShift
 * @property {boolean} isRepeat
 * @property {number} time When the key was pressed, on the clock of `performance.now()`.
 */

/** @type {Record<string, string>} The characters of the US layout, without and with Shift. */
const US_PUNCTUATION = {
  Slash: "/?",
  Semicolon: ";:",
  Comma: ",<",
  BracketLeft: "[{",
  BracketRight: "]}",
};
const NON_LATIN_PATTERN = /[^\p{ASCII}\p{Script=Latin}]/u;

/**
 * Return the character that the physical key has on the US layout, or "" if it is not needed.
 * @param {KeyboardEvent} event
 */
export function getUsCharacter({ code, shiftKey }) {
  const letter = /^Key([A-Z])$/.exec(code)?.[1];
  if (letter) return shiftKey ? letter : letter.toLowerCase();
  const digit = /^(?:Digit|Numpad)(\d)$/.exec(code)?.[1];
  return digit ?? US_PUNCTUATION[code]?.[Number(shiftKey)] ?? "";
}

/**
 * Return whether the key may stand for its character on the US layout.
 * @param {KeyboardEvent} event
 */
function hasUsMeaning({ key, code, shiftKey }) {
  if (key === "Process" || NON_LATIN_PATTERN.test(key)) return true; // An IME sends "Process".
  if (code.startsWith("Digit")) return !shiftKey; // AZERTY has its digits on the Shift level.
  if ([...key].length > 1 || /[\p{L}\d]/u.test(key)) return false;
  // Hebrew has punctuation at Q and W, and Arabic has it on the Shift level of several letters.
  return shiftKey || ["KeyQ", "KeyW", "Slash"].includes(code);
}

/**
 * @param {KeyboardEvent} event
 * @returns {KeyPress}
 */
export function parseKeyEvent(event) {
  const { key, shiftKey, altKey } = event;
  const hasControl = event.ctrlKey || event.metaKey;
  // Windows reports AltGr as Ctrl+Alt, and macOS types characters with Alt alone.
  const isAltGraph =
    event.getModifierState("AltGraph") || (altKey && (event.ctrlKey || /^\P{ASCII}$/u.test(key)));
  const prefix = isAltGraph ? "" : (hasControl ? "Ctrl+" : "") + (altKey ? "Alt+" : "");
  // Shift decides the case of a shortcut, so that Caps Lock does not change its meaning.
  const casedKey = shiftKey ? key.toUpperCase() : key.toLowerCase();
  const literalName = /^[a-z]$/i.test(key) ? casedKey : key;
  const usCharacter = hasUsMeaning(event) && !isAltGraph ? getUsCharacter(event) : "";
  const isNamedKey = /^[A-Z][A-Za-z\d]+$/.test(key);
  const text = isNamedKey || (hasControl && !isAltGraph) ? "" : key;
  return {
    names: [literalName, usCharacter].filter(Boolean).map((name) => prefix + name),
    text,
    asciiText: NON_LATIN_PATTERN.test(text) ? usCharacter : text,
    hasShift: shiftKey,
    isRepeat: event.repeat,
    time: event.timeStamp,
  };
}
