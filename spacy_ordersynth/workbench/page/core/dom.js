/** @file Builds and updates DOM elements. Strings always become text nodes, never HTML. */

/** @import {Excerpt} from "./types.js" */
/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Record<string, string | number | boolean | (() => unknown)>} Attributes */

const SVG_TAGS = new Set(["svg", "g", "path", "line", "circle", "polyline", "text"]);
const EVENT_HANDLERS = /** @type {const} */ (["onclick", "onchange"]);

/**
 * Create an element, in hyperscript style.
 * @param {string} name The tag name, optionally followed by classes, as in `div.row`.
 * @param {Attributes} attributes `onclick` and `onchange` are event handlers. An element whose
 *   `data-key` changes is replaced by `setChildren`, and not updated.
 * @param {Child[]} children
 * @returns {Element}
 */
export function h(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const element = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  element.classList.add(...classes.filter(Boolean));
  for (const [key, value] of Object.entries(attributes)) {
    if (typeof value === "function") Reflect.set(element, key, value);
    else if (value !== false) element.setAttribute(key, String(value));
  }
  element.append(...children.map(toNode));
  return element;
}

/**
 * An omitted child becomes an empty text node, so that its siblings keep their indices.
 * @param {Child} child
 */
function toNode(child) {
  return child instanceof Node ? child : document.createTextNode(child || "");
}

/**
 * Make `target` equal to `source`, and reuse it if possible.
 * @param {ChildNode} target
 * @param {Node} source
 */
function patchNode(target, source) {
  if (target instanceof Text && source instanceof Text) {
    if (target.data !== source.data) target.data = source.data;
    return;
  }
  const isReusable =
    target instanceof Element &&
    source instanceof Element &&
    target.tagName === source.tagName &&
    target.getAttribute("data-key") === source.getAttribute("data-key");
  if (!isReusable) return target.replaceWith(source);
  for (const name of target.getAttributeNames()) {
    if (!source.hasAttribute(name)) target.removeAttribute(name);
  }
  for (const { name, value } of source.attributes) {
    if (target.getAttribute(name) !== value) target.setAttribute(name, value);
  }
  for (const name of EVENT_HANDLERS) Reflect.set(target, name, Reflect.get(source, name));
  if (target instanceof HTMLInputElement) target.checked = source.hasAttribute("checked");
  patchChildren(target, [...source.childNodes]);
}

/**
 * @param {Element} parent
 * @param {Node[]} sources
 */
function patchChildren(parent, sources) {
  const targets = [...parent.childNodes];
  for (const target of targets.slice(sources.length)) target.remove();
  for (const [index, source] of sources.entries()) {
    if (targets[index]) patchNode(targets[index], source);
    else parent.append(source);
  }
}

/**
 * Update the children of the element `id` in place, which preserves the focus, the scroll position
 * and a click that is in progress.
 * @param {string} id
 * @param {Child[]} children
 */
export function setChildren(id, ...children) {
  patchChildren(getElement(id), children.map(toNode));
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function getElement(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/** @param {string} id */
export function getInput(id) {
  return /** @type {HTMLInputElement} */ (getElement(id));
}

/** Move the focus to the main control of the visible pane, where shortcuts apply. */
export function focusPane() {
  const pane = document.querySelector(".pane:not([hidden])");
  const control = pane?.querySelector("[data-main-control]") ?? pane;
  if (control instanceof HTMLElement) control.focus({ preventScroll: true });
}

/**
 * @param {string} id
 * @param {boolean} isOpen
 */
export function showDialog(id, isOpen) {
  const dialog = /** @type {HTMLDialogElement} */ (getElement(id));
  if (isOpen === dialog.open) return;
  if (isOpen) return dialog.showModal();
  dialog.close();
  focusPane();
}

/** @param {Excerpt} excerpt */
export function renderExcerpt({ before, word, part, after }) {
  const mark = word && h("mark", {}, word, part && h("sub", {}, part));
  return h("span.excerpt", { dir: "auto" }, before, mark, after);
}

/** @param {string} key A shortcut, which is hidden from a control's accessible name. */
export function renderKey(key) {
  return h("kbd", { "aria-hidden": "true" }, key);
}

/**
 * @param {number} count
 * @param {string} noun
 */
export function formatCount(count, noun) {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
}

/** @param {number} fraction */
export function formatPercent(fraction) {
  return fraction > 0 && fraction < 0.005 ? "<1%" : `${Math.round(100 * fraction)}%`;
}

/**
 * Return a message of the server as a sentence. One that starts with a path keeps its case.
 * @param {string} message
 */
export function formatMessage(message) {
  const first = /^\p{Ll}+[ ,]/u.test(message) ? message[0].toUpperCase() : message.slice(0, 1);
  return `${first}${message.slice(1)}${/[.?!…]$/.test(message) ? "" : "."}`;
}

/**
 * Return the index nearest to `index` in a list of `length` items, or 0 if the list is empty.
 * @param {number} index
 * @param {number} length
 */
export function clampIndex(index, length) {
  return Math.max(0, Math.min(index, length - 1));
}
