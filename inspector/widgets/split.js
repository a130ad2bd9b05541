// A list, and beside it the details of one item, with a divider that can be dragged.

import { fill, h } from "../base/dom.js";

export class Split {
  #detail = h("aside", { class: "detail", "aria-label": "Details" });
  #divider = h("div", {
    class: "divider",
    role: "separator",
    tabindex: 0,
    "aria-orientation": "vertical",
    "aria-label": "Width of the list",
  });

  /** @param {HTMLElement} list */
  constructor(list) {
    this.element = h("div", "split", list, this.#divider, this.#detail);
    this.#resize(46);
    this.#divider.addEventListener("pointerdown", (event) => {
      event.preventDefault();
      this.#divider.setPointerCapture(event.pointerId);
    });
    this.#divider.addEventListener("pointermove", (event) => {
      if (!this.#divider.hasPointerCapture(event.pointerId)) return;
      const { left, width } = this.element.getBoundingClientRect();
      this.#resize((100 * (event.clientX - left)) / width);
    });
    this.#divider.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: -4, ArrowRight: 4 }[event.key];
      if (step) this.#resize(Number(this.#divider.ariaValueNow) + step);
    });
  }

  /** Null closes the details. @param {Node | null} content */
  show(content) {
    fill(this.#detail, content);
    this.element.classList.toggle("open", content !== null);
  }

  /** @param {number} percent */
  #resize(percent) {
    const bounded = Math.max(20, Math.min(80, percent));
    this.#divider.ariaValueNow = bounded.toFixed();
    this.element.style.setProperty("--list-width", `${bounded}%`);
  }
}
