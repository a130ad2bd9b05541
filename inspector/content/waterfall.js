// When each request ran. The scale fits the rows in view, and idle time is shortened, so that bars can be read however
// long a recording is and however many days lie between its parts.

import { h } from "../base/dom.js";
import { duration } from "../base/format.js";

/** @import {Summary} from "../base/types.js" */

/** A bar between two fractions of its track. @param {string} style @param {number} from @param {number} to */
export function span(style, from, to) {
  const bar = h("span", `span ${style}`);
  bar.style.left = `${100 * from}%`;
  bar.style.width = `${100 * (to - from)}%`;
  return bar;
}

export class Waterfall {
  /** @type {Map<Summary, number>} */ #starts = new Map();
  #end = 1;

  /** @param {Summary[]} rows */
  fit(rows) {
    const timed = rows.map((row) => ({ row, start: Date.parse(row.started) * 1000 })).sort((a, b) => a.start - b.start);
    const longestGap = Math.max(1000, rows.reduce((sum, row) => sum + row.total_us, 0) / rows.length);
    let skipped = timed[0]?.start ?? 0;
    this.#starts.clear();
    this.#end = 1;
    for (const { row, start } of timed) {
      skipped += Math.max(0, start - skipped - this.#end - longestGap);
      this.#starts.set(row, start - skipped);
      this.#end = Math.max(this.#end, start - skipped + row.total_us);
    }
  }

  /** @param {Summary} row one of those that were fitted */
  bar(row) {
    const start = this.#starts.get(row) ?? 0;
    const [from, head, to] = [0, row.wait_us, row.total_us].map((offset) => (start + offset) / this.#end);
    const title = `Waiting ${duration(row.wait_us)}, receiving ${duration(row.total_us - row.wait_us)}`;
    return h("div", { class: "track", title }, span("waiting", from, head), span("receiving", head, to));
  }
}
