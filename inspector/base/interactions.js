// The list of one recording's interactions, which may grow or be replaced while it is shown.

import { json, list, pages, recordingPath } from "./api.js";

/** @import {Page, Summary} from "./types.js" */

/** Small, so that the first rows show at once. */
const FIRST_PAGE_ITEMS = 200;

export class Interactions {
  /** @type {Summary[]} */ rows = [];
  /** Counts the times that all rows were read again. */
  readings = 0;
  /** @type {Map<string, Set<number>>} */ #searches = new Map();
  #path;
  #signal;

  /** @param {string} name @param {AbortSignal} signal */
  constructor(name, signal) {
    this.#path = recordingPath(name, "interactions");
    this.#signal = signal;
  }

  /**
   * Reads what is new, or where `anew` all of them. One call at a time.
   * @param {boolean} anew
   * @param {() => void} progressed
   */
  async load(anew, progressed) {
    // The last known row is read again: where it has changed, so may any other have.
    const last = this.rows.at(-1);
    /** @type {Page<Summary>} */
    const first = await json(`${this.#path}?offset=${last?.index ?? 0}&limit=${FIRST_PAGE_ITEMS}`, {
      signal: this.#signal,
    });
    if (last && (anew || JSON.stringify(first.items[0]) !== JSON.stringify(last))) {
      // The old rows stay until all are there, so that the list keeps its place.
      this.rows = await list(this.#path, {}, this.#signal);
      this.#searches.clear();
      this.readings++;
      return;
    }
    this.#add(first.items.slice(last ? 1 : 0), progressed);
    if (first.next === null) return;
    for await (const page of pages(this.#path, { offset: this.rows.length }, this.#signal)) {
      this.#add(page.items, progressed);
    }
  }

  /** The indexes that an earlier search() found. @param {string} text */
  found(text) {
    return this.#searches.get(text.toLowerCase());
  }

  /** Has the daemon look through headers and bodies. @param {string} text */
  async search(text) {
    const { rows } = this;
    /** @type {Summary[]} */
    const hits = await list(this.#path, { contains: text }, this.#signal);
    if (rows === this.rows) this.#searches.set(text.toLowerCase(), new Set(hits.map((hit) => hit.index)));
  }

  /** @param {Summary[]} rows @param {() => void} progressed */
  #add(rows, progressed) {
    if (rows.length === 0) return;
    this.rows = this.rows.concat(rows);
    this.#searches.clear();
    progressed();
  }
}
