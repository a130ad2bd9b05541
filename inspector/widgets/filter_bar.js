// The filter box, with buttons that choose one kind of row.

import { button, h } from "../base/dom.js";

/** @template Row */
export class FilterBar {
  #kinds;
  #kind = "All";

  /**
   * @param {string} placeholder
   * @param {Record<string, (row: Row) => boolean>} kinds by the label of their button
   * @param {() => void} changed
   * @param {() => void} enterList
   */
  constructor(placeholder, kinds, changed, enterList) {
    this.#kinds = kinds;
    this.input = h("input", {
      type: "search",
      placeholder,
      spellcheck: "false",
      "aria-label": "Filter",
      "aria-keyshortcuts": "/",
      input: changed,
      keydown: (/** @type {KeyboardEvent} */ event) => {
        if (event.key === "Escape" && !this.input.value) this.input.blur();
        if (event.key !== "ArrowDown" && event.key !== "Enter") return;
        event.preventDefault();
        enterList();
      },
    });
    const labels = Object.keys(kinds).length > 0 ? ["All", ...Object.keys(kinds)] : [];
    /** @param {string} label */
    const choose = (label) => {
      this.#kind = label;
      for (const chip of chips) chip.ariaPressed = String(chip.textContent === label);
      changed();
    };
    const chips = labels.map((label) => button(label, () => choose(label), { "aria-pressed": `${label === "All"}` }));
    this.element = h("div", "bar", this.input, h("div", { class: "chips", role: "group" }, ...chips));
  }

  /** @param {Row[]} rows */
  ofChosenKind(rows) {
    return this.#kind === "All" ? rows : rows.filter(this.#kinds[this.#kind]);
  }
}
