// Two texts, with the words marked that only one of them has.

import { h } from "../base/dom.js";
import { visible } from "../base/format.js";

/** @param {string} text */
const wordsOf = (text) => text.match(/[\p{L}\p{N}]+|./gsu) ?? [];

/** `table[i][j]` is the length of the longest common subsequence from those words on. */
function commonLengths(/** @type {string[]} */ a, /** @type {string[]} */ b) {
  const table = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) {
      table[i][j] = a[i] === b[j] ? table[i + 1][j + 1] + 1 : Math.max(table[i + 1][j], table[i][j + 1]);
    }
  }
  return table;
}

/** @param {HTMLElement} side @param {"del" | "ins"} tag @param {string} word */
function addMarked(side, tag, word) {
  const mark = side.lastChild instanceof HTMLElement ? side.lastChild : side.appendChild(h(tag));
  mark.append(visible(word));
}

/** For texts as short as those of a miss. @param {string} recorded @param {string} received */
export function compared(recorded, received) {
  const [a, b] = [wordsOf(recorded), wordsOf(received)];
  const [left, right] = [h("span"), h("span")];
  const common = commonLengths(a, b);
  for (let i = 0, j = 0; i < a.length || j < b.length;) {
    if (a[i] === b[j]) {
      left.append(visible(a[i++]));
      right.append(visible(b[j++]));
    } else if (j === b.length || (i < a.length && common[i + 1][j] >= common[i][j + 1])) {
      addMarked(left, "del", a[i++]);
    } else {
      addMarked(right, "ins", b[j++]);
    }
  }
  return [left, right];
}
