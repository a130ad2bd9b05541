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

export function listenForShortcuts() {
  document.addEventListener("keydown", (event) => {
    const command = (event.ctrlKey || event.metaKey || event.altKey) && !event.getModifierState("AltGraph");
    if (command || event.defaultPrevented || shortcutsDialog.open || event.target instanceof HTMLInputElement) return;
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
