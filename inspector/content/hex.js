// Bytes as offset, hex and ASCII.

import { toHex } from "../base/bytes.js";
import { h, inSteps } from "../base/dom.js";

const LINE_BYTES = 16;
const STEP_BYTES = 8192;

/** @param {Uint8Array} bytes @param {number} offset */
function line(bytes, offset) {
  const part = bytes.subarray(offset, offset + LINE_BYTES);
  const ascii = String.fromCharCode(...part).replace(/[^ -~]/g, ".");
  const position = h("span", "muted", offset.toString(16).padStart(8, "0"));
  return h("div", {}, position, `  ${toHex(part).padEnd(3 * LINE_BYTES)} `, h("span", "string", ascii));
}

/** @param {Uint8Array} bytes */
export const hexDump = (bytes) =>
  inSteps(h("div", "hex"), bytes.length, STEP_BYTES, (from, to) =>
    Array.from({ length: Math.ceil((to - from) / LINE_BYTES) }, (_, n) => line(bytes, from + n * LINE_BYTES)),
  );
