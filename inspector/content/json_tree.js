// JSON that folds. A branch is put into the page when it is first opened.

import { h, inSteps } from "../base/dom.js";
import { counted, shortened, unescaped, visible } from "../base/format.js";
import { marked } from "./marked.js";

/** @import {JsonNode} from "./json.js" */

const CHILDREN_PER_STEP = 200;
const LINES_OPEN_AT_FIRST = 80;
const CHARACTERS_PER_STEP = 20_000;

/** @param {JsonNode} node */
const closerOf = (node) => ({ "{": "}", "[": "]" })[node.source] ?? "";

/** The branches nearest to the root, as many as fit a screen or two. @param {JsonNode} root */
function openAtFirst(root) {
  const open = new Set([root]);
  let lines = root.children.length;
  for (const parent of open) {
    for (const child of parent.children) {
      if (lines + child.children.length > LINES_OPEN_AT_FIRST) continue;
      lines += child.children.length;
      open.add(child);
    }
  }
  return open;
}

/** @param {JsonNode} node */
function preview(node) {
  const parts = node.children.slice(0, 6).map((child) => {
    const start = unescaped(child.source.slice(0, 200));
    const value = closerOf(child) ? `${start}…${closerOf(child)}` : shortened(start, 30);
    return node.source === "{" ? `${shortened(child.key, 30)}: ${value}` : value;
  });
  return visible(`${node.source}${parts.join(", ")}${node.children.length > 6 ? ", …" : ""}${closerOf(node)}`);
}

/** @param {JsonNode} node @param {Node | null} label */
function leaf(node, label) {
  const style = node.source.startsWith('"') ? "string" : /^[-\d]/.test(node.source) ? "number" : "word";
  const text = unescaped(node.source) + closerOf(node);
  const value = inSteps(h("span", style), text.length, CHARACTERS_PER_STEP, (from, to) => [
    marked(text.slice(from, to)),
  ]);
  return h("div", "leaf", label, value);
}

/** @param {JsonNode} node @param {Set<JsonNode>} open @param {boolean} named @returns {HTMLElement} */
function branch(node, open, named) {
  const label = named ? h("span", "key", `${visible(node.key)}: `) : null;
  if (node.children.length === 0) return leaf(node, label);
  const count = h("span", "count", counted(node.children.length, node.source === "{" ? "key" : "item"));
  const children = h("div", "children");
  const populate = () => {
    if (children.hasChildNodes()) return;
    inSteps(children, node.children.length, CHILDREN_PER_STEP, (from, to) =>
      node.children.slice(from, to).map((child) => branch(child, open, true)),
    );
  };
  if (open.has(node)) populate();
  const summary = h("summary", {}, label, count, h("span", "preview", preview(node)));
  return h("details", { open: open.has(node), toggle: populate }, summary, children);
}

/** @param {JsonNode} root */
export const jsonTree = (root) => h("div", "json", branch(root, openAtFirst(root), false));
