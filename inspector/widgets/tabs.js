// Tabs whose content is made when it is first shown.

import { button, fill, h } from "../base/dom.js";

/** @typedef {{label: string, render: () => Node}} Tab */

/**
 * Opens the tab that `memory` names if it is there, and notes the user's choice in it.
 * @param {Tab[]} list
 * @param {{label: string}} memory
 */
export function tabs(list, memory) {
  /** @type {Node[]} */
  const rendered = [];
  const panel = h("div", { class: "tab-panel", role: "tabpanel", tabindex: 0 });
  const buttons = list.map((tab, position) => button(tab.label, () => choose(position), { role: "tab" }));
  let current = Math.max(
    0,
    list.findIndex((tab) => tab.label === memory.label),
  );

  function show() {
    buttons.forEach((tab, position) => {
      tab.ariaSelected = String(position === current);
      tab.tabIndex = position === current ? 0 : -1;
      tab.ariaKeyShortcuts = position === current + 1 ? "]" : position === current - 1 ? "[" : null;
    });
    panel.ariaLabel = list[current].label;
    fill(panel, (rendered[current] ??= list[current].render()));
  }

  /** @param {number} position */
  function choose(position) {
    current = (position + list.length) % list.length;
    memory.label = list[current].label;
    show();
  }

  /** @param {KeyboardEvent} event */
  function keydown(event) {
    const position = { ArrowLeft: current - 1, ArrowRight: current + 1, Home: 0, End: -1 }[event.key];
    if (position === undefined) return;
    event.preventDefault();
    choose(position);
    buttons[current].focus();
  }

  show();
  return h("div", "tabs", h("div", { role: "tablist", keydown }, ...buttons), panel);
}
