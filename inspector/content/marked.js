// Recorded text, with the places marked where a secret was taken out.

import { h } from "../base/dom.js";
import { visible } from "../base/format.js";

export const PLACEHOLDER = "REDACTED";

/** @param {string} text */
export function marked(text) {
  const fragment = document.createDocumentFragment();
  for (const [position, part] of visible(text)
    .split(/(REDACTEDX*)/)
    .entries()) {
    fragment.append(position % 2 ? h("mark", { class: "secret", title: "A secret stood here" }, part) : part);
  }
  return fragment;
}

/** Names and values in two columns. @param {Iterable<[string, string | Node]>} entries */
export function pairs(entries) {
  const list = h("dl", "pairs");
  for (const [name, value] of entries) {
    list.append(h("dt", {}, visible(name)), h("dd", {}, typeof value === "string" ? marked(value) : value));
  }
  return list;
}
