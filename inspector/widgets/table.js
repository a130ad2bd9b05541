// A list of any length. Only the rows in view are in the page.

import { fill, h } from "../base/dom.js";

/** @import {Child} from "../base/dom.js" */
/**
 * @template Row
 * @typedef {object} Column
 * @property {string} title
 * @property {string} style classes that give its width, and say when it makes way
 * @property {(row: Row) => Child} cell
 * @property {(row: Row) => string | number} [sortBy]
 * @property {(rows: Row[]) => void} [prepare] is given the rows in view, before their cells are made
 */
/**
 * @template Row
 * @typedef {object} Options
 * @property {string} label
 * @property {Column<Row>[]} columns
 * @property {(row: Row) => string | number} keyOf
 * @property {(row: Row) => void} choose the user has clicked or moved to a row
 * @property {boolean} [follows] whether it stays at its end as rows arrive
 */

const ROW_PIXELS = 26;
const SPARE_ROWS = 6;
let tables = 0;

/** @template Row */
export class Table {
  /** @type {Row[]} */ #given = [];
  /** @type {Row[]} */ #rows = [];
  /** @type {string | number | null} */ #selectedKey = null;
  /** @type {Column<Row> | null} */ #sortedBy = null;
  #direction = 1;
  #options;
  #selectedId = `selected-row-${++tables}`;
  #head = h("div", { class: "row head", role: "row", "aria-rowindex": 1 });
  #body = h("div", { class: "rows", role: "rowgroup" });

  /** @param {Options<Row>} options */
  constructor(options) {
    this.#options = options;
    this.element = h("div", { class: "table", role: "grid", tabindex: 0, "aria-label": options.label });
    this.element.append(this.#head, this.#body);
    this.element.style.setProperty("--row-height", `${ROW_PIXELS}px`);
    this.#head.append(...options.columns.map((column) => this.#heading(column)));
    this.element.addEventListener("scroll", () => this.#draw());
    this.element.addEventListener("keydown", (event) => this.#move(event));
    new ResizeObserver(() => this.#draw()).observe(this.element);
  }

  /** @param {Row[]} rows */
  show(rows) {
    const { scrollTop, scrollHeight, clientHeight } = this.element;
    const wasAtEnd = scrollTop + clientHeight >= scrollHeight - ROW_PIXELS;
    this.#given = rows;
    this.#rows = this.#sorted();
    this.element.ariaRowCount = String(rows.length + 1);
    this.#body.style.height = `${rows.length * ROW_PIXELS}px`;
    if (this.#options.follows && wasAtEnd && this.#selectedKey === null) {
      this.element.scrollTop = this.element.scrollHeight;
    }
    this.#draw();
  }

  /** Marks a row and brings it into view. @param {string | number | null} key */
  select(key) {
    this.#selectedKey = key;
    this.reveal();
  }

  /** Brings the marked row into view. */
  reveal() {
    const top = this.#selectedPosition() * ROW_PIXELS;
    const lowest = top + ROW_PIXELS + this.#head.offsetHeight - this.element.clientHeight;
    if (top >= 0) this.element.scrollTop = Math.min(top, Math.max(lowest, this.element.scrollTop));
    this.#draw();
  }

  /** Takes the focus, and chooses the first row unless one is chosen. */
  enter() {
    this.element.focus();
    if (this.#selectedPosition() < 0) this.#choose(this.#rows[0]);
  }

  #selectedPosition() {
    return this.#rows.findIndex((row) => this.#options.keyOf(row) === this.#selectedKey);
  }

  /** @param {Row | undefined} row */
  #choose(row) {
    if (row === undefined) return;
    this.select(this.#options.keyOf(row));
    this.#options.choose(row);
  }

  /** @param {KeyboardEvent} event */
  #move(event) {
    if (event.target !== this.element || event.ctrlKey || event.metaKey || event.altKey) return;
    const page = Math.max(1, Math.floor(this.element.clientHeight / ROW_PIXELS) - 2);
    const steps = { ArrowDown: 1, j: 1, ArrowUp: -1, k: -1, PageDown: page, PageUp: -page, Enter: 0 };
    const step = { ...steps, Home: -Infinity, End: Infinity }[event.key];
    if (step === undefined) return;
    event.preventDefault();
    this.#choose(this.#rows[Math.max(0, Math.min(this.#rows.length - 1, this.#selectedPosition() + step))]);
  }

  /** @param {Column<Row>} column */
  #heading(column) {
    const sort = () => {
      this.#direction = this.#sortedBy === column ? -this.#direction : 1;
      this.#sortedBy = column;
      for (const other of this.#head.children) other.ariaSort = null;
      heading.ariaSort = this.#direction > 0 ? "ascending" : "descending";
      this.show(this.#given);
    };
    const title = column.sortBy ? h("button", { type: "button", click: sort }, column.title) : column.title;
    const heading = h("div", { class: `cell ${column.style}`, role: "columnheader" }, title);
    return heading;
  }

  #sorted() {
    const sortBy = this.#sortedBy?.sortBy;
    if (!sortBy) return this.#given;
    return this.#given
      .map((row) => ({ row, rank: sortBy(row) }))
      .sort((a, b) => this.#direction * (Number(a.rank > b.rank) - Number(a.rank < b.rank)))
      .map(({ row }) => row);
  }

  #draw() {
    const inView = Math.ceil(this.element.clientHeight / ROW_PIXELS);
    // After the list has shrunk, the old padding still holds the scroll position past its end.
    const top = Math.min(Math.floor(this.element.scrollTop / ROW_PIXELS), Math.max(0, this.#rows.length - inView));
    const first = Math.max(0, top - SPARE_ROWS);
    const rows = this.#rows.slice(first, top + inView + SPARE_ROWS);
    for (const column of this.#options.columns) column.prepare?.(rows);
    this.element.removeAttribute("aria-activedescendant");
    this.#body.style.paddingTop = `${first * ROW_PIXELS}px`;
    fill(this.#body, ...rows.map((row, offset) => this.#row(row, first + offset)));
  }

  /** @param {Row} row @param {number} position */
  #row(row, position) {
    const { columns, keyOf } = this.#options;
    const selected = keyOf(row) === this.#selectedKey;
    if (selected) this.element.setAttribute("aria-activedescendant", this.#selectedId);
    const attributes = {
      class: position % 2 ? "row odd" : "row",
      role: "row",
      id: selected && this.#selectedId,
      "aria-selected": String(selected),
      "aria-rowindex": position + 2,
      // Not on click: new traffic may replace the row before the button is up.
      mousedown: (/** @type {MouseEvent} */ event) => {
        if (event.button !== 0) return;
        event.preventDefault();
        this.element.focus();
        this.#choose(row);
      },
    };
    const cells = columns.map((column) =>
      h("div", { class: `cell ${column.style}`, role: "gridcell" }, column.cell(row)),
    );
    return h("div", attributes, ...cells);
  }
}
