// A filtered list with the details of one row beside it: the frame of each view.

import { button, fill, h, setText } from "../base/dom.js";
import { counted, grouped } from "../base/format.js";
import { FilterBar } from "./filter_bar.js";
import { Split } from "./split.js";
import { Table } from "./table.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Options} from "./table.js" */

/** @type {WeakMap<Node, string>} */
const versions = new WeakMap();

/** Details that come again with the same version stay as the user has folded and scrolled them. */
export function withVersion(/** @type {HTMLElement} */ details, /** @type {string} */ version) {
  versions.set(details, version);
  return details;
}

/** @template Row */
export class Browser {
  #empty = h("div", "empty");
  #emptyKey = "";
  #count = h("span", { class: "shown" });
  #note = h("span", "note");
  #details = new AbortController();
  /** @type {(() => Promise<void>) | null} */ #renderAgain = null;
  #split;
  #noun;
  #choose;

  /**
   * @param {Omit<Options<Row>, "choose">} table
   * @param {object} options
   * @param {string} options.noun what a row is
   * @param {string} options.placeholder of the filter box
   * @param {Record<string, (row: Row) => boolean>} options.kinds
   * @param {() => void} options.filter the filter has changed
   * @param {(row: Row | null) => void} options.choose null when the details are closed
   */
  constructor(table, { noun, placeholder, kinds, filter, choose }) {
    this.#noun = noun;
    this.#choose = choose;
    this.table = new Table({ ...table, choose });
    this.filter = new FilterBar(placeholder, kinds, filter, () => this.table.enter());
    const footer = h("footer", {}, this.#count, this.#note);
    this.#split = new Split(h("div", "list", this.table.element, this.#empty, footer));
    this.element = h("div", "browser", this.filter.element, this.#split.element);
  }

  /**
   * @param {Row[]} rows those that pass the filter
   * @param {number} total
   * @param {string} note
   * @param {HTMLElement | null} empty what to say where the total is 0
   */
  show(rows, total, note, empty) {
    this.table.show(rows);
    setText(this.#count, (rows.length < total ? `${grouped(rows.length)} of ` : "") + counted(total, this.#noun));
    setText(this.#note, note);
    const content = total === 0 ? empty : rows.length === 0 ? h("p", "blank", "Nothing fits the filter.") : null;
    const key = content?.textContent ?? "";
    if (key !== this.#emptyKey) fill(this.#empty, content);
    this.#emptyKey = key;
  }

  /**
   * Shows a row's details once they are made, unless another row has been chosen by then.
   * @param {(close: Child, signal: AbortSignal) => Node | Promise<Node>} render
   */
  async open(render) {
    this.#details.abort();
    const { signal } = (this.#details = new AbortController());
    const dismiss = () => {
      this.#choose(null);
      this.table.element.focus();
    };
    const closeButton = () =>
      button("✕", dismiss, { class: "quiet", "aria-label": "Close", "aria-keyshortcuts": "Escape" });
    /** @type {string | undefined} */
    let shown;
    this.#renderAgain = async () => {
      const content = await render(closeButton(), signal);
      const version = versions.get(content) ?? content.textContent ?? "";
      if (!signal.aborted && version !== shown) this.#split.show(content);
      shown = version;
    };
    await this.#renderAgain();
    // In a narrow window the details have taken most of the list's height.
    if (!signal.aborted) this.table.reveal();
  }

  /** Shows the open details anew where they have changed. */
  refresh() {
    this.#renderAgain?.();
  }

  close() {
    this.#renderAgain = null;
    this.#details.abort();
    this.table.select(null);
    this.#split.show(null);
  }
}
