// A body or a message, in each of the forms that suit it.

import { bytesOf, mediaTypeOf, textOf, toBase64 } from "../base/bytes.js";
import { button, fill, h, inSteps } from "../base/dom.js";
import { copyButton } from "../widgets/copy.js";
import { hexDump } from "./hex.js";
import { imageView, isImage } from "./image.js";
import { parseJson } from "./json.js";
import { jsonTree } from "./json_tree.js";
import { marked, pairs } from "./marked.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Excerpt} from "../base/types.js" */

export const FORM = "application/x-www-form-urlencoded";
const CHARACTERS_PER_STEP = 100_000;

/** @param {string} text */
const textView = (text) =>
  inSteps(h("pre", "text"), text.length, CHARACTERS_PER_STEP, (from, to) => [marked(text.slice(from, to))]);

/** By name, the best first. @param {Excerpt} excerpt @param {string} mediaType @param {string | undefined} text */
function formsOf(excerpt, mediaType, text) {
  /** @type {Map<string, () => Node>} */
  const forms = new Map();
  const json = text === undefined ? null : parseJson(text);
  if (isImage(mediaType)) forms.set("Image", () => imageView(mediaType, toBase64(bytesOf(excerpt))));
  if (json?.children.length) forms.set("JSON", () => jsonTree(json));
  else if (text && mediaType === FORM) forms.set("Form", () => pairs(new URLSearchParams(text)));
  if (text !== undefined) forms.set("Text", () => textView(text));
  forms.set("Hex", () => hexDump(bytesOf(excerpt)));
  if (text === undefined) forms.set("Text", () => textView(new TextDecoder().decode(bytesOf(excerpt))));
  return forms;
}

/** @param {Excerpt} excerpt @param {string} contentType @param {Child} note @param {...Child} actions */
export function bodyView(excerpt, contentType, note, ...actions) {
  const text = textOf(excerpt, contentType);
  const content = h("div", "content");
  const chips = [...formsOf(excerpt, mediaTypeOf(contentType), text)].map(([name, render]) =>
    button(name, () => {
      for (const chip of chips) chip.ariaPressed = String(chip.textContent === name);
      fill(content, render());
    }),
  );
  chips[0].click();
  const copy = text !== undefined && copyButton("Copy", () => text);
  const bar = h("div", "bar", h("div", "chips", ...chips), h("span", "muted grow", note), copy, ...actions);
  const warning = excerpt.truncated && h("p", "notice", "This is long, so only its start is shown.");
  return h("div", "body", bar, warning, content);
}
