// Keys that work anywhere. Each stands for the element in view that names it in aria-keyshortcuts.

import { h } from "../base/dom.js";

const KEYS = [
  ["/", "Filter the list"],
  ["↓ ↑ j k", "Next and previous row"],
  ["Home End", "First and last row"],
  ["[ ]", "Previous and next tab"],
  ["c", "Copy as curl, or copy a miss's rule"],
  ["Esc", "Close the details"],
  ["l m", "Live traffic, misses"],
  ["r", "Find a recording"],
  ["?", "This list"],
];

export const shortcutsDialog = h(
  "dialog",
  { "aria-label": "Keyboard shortcuts" },
  h("h2", {}, "Keyboard shortcuts"),
  h(
    "dl",
    "pairs",
    ...KEYS.flatMap(([keys, action]) => [
      h("dt", {}, ...keys.split(" ").map((key) => h("kbd", {}, key))),
      h("dd", {}, action),
    ]),
  ),
  h("form", { method: "dialog" }, h("button", {}, "Close")),
);

/** Elsewhere the arrows scroll what has the focus. @param {KeyboardEvent} event */
function movesInList({ key, target }) {
  return key === "j" || key === "k" || (target === document.body && /^(Arrow(Up|Down)|Page.+|Home|End)$/.test(key));
}

export function listenForShortcuts() {
  document.addEventListener("keydown", (event) => {
    const command = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    if (command || event.defaultPrevented || shortcutsDialog.open || event.target instanceof HTMLInputElement) return;
    const list = movesInList(event) && document.querySelector(".list > .table");
    if (list instanceof HTMLElement) {
      event.preventDefault();
      list.focus();
      list.dispatchEvent(new KeyboardEvent("keydown", { key: event.key }));
      return;
    }
    const target = document.querySelector(`[aria-keyshortcuts="${CSS.escape(event.key)}"]`);
    if (!(target instanceof HTMLElement)) return;
    event.preventDefault();
    if (target instanceof HTMLInputElement) {
      target.focus();
      target.select();
    } else {
      target.click();
    }
  });
}
