// The language of the filter box: `users method:post -status:2xx body:"not found"`.

import { percentDecoded, unescaped, urlParts } from "./format.js";

/** @typedef {{field: string, value: string, negated: boolean}} Term `field` is empty for a plain word */
/** @typedef {{method: string, url: string, status: number}} Request */
/**
 * @template Row
 * @typedef {Record<string, (row: Row, value: string) => boolean>} Fields values are in lower case
 */

/** @type {Fields<Request>} */
export const REQUEST_FIELDS = {
  method: (row, value) => row.method.toLowerCase() === value,
  status: (row, value) => String(row.status).startsWith(value.replace(/x+$/, "")),
  host: (row, value) => urlParts(row.url).host.includes(value),
};

/** @param {string} query @param {object} fields @returns {Term[]} */
export function termsOf(query, fields) {
  const terms = [...query.matchAll(/(-?)(?:([a-z]+):)?(?:"([^"]*)"?|(\S*))/gi)].map(([, minus, name, quoted, bare]) => {
    const field = name?.toLowerCase() ?? "";
    const known = Object.hasOwn(fields, field);
    const value = (field && !known ? `${field}:` : "") + (quoted ?? bare);
    return { field: known ? field : "", value, negated: minus === "-" };
  });
  return terms.filter((term) => term.value);
}

/**
 * The rows that every term fits. A plain word is looked for in `textOf(row)`, with and without its escapes.
 * @template Row
 * @param {Row[]} rows
 * @param {Term[]} terms
 * @param {Fields<Row>} fields
 * @param {(row: Row) => string} textOf
 */
export function filtered(rows, terms, fields, textOf) {
  /** @type {(row: Row, value: string) => boolean} */
  const hasWord = (row, value) => {
    const text = textOf(row);
    /** @param {string} spelling */
    const holds = (spelling) => spelling.toLowerCase().includes(value);
    return holds(text) || (/[%\\]/.test(text) && holds(percentDecoded(unescaped(text))));
  };
  return terms.reduce((kept, { field, value, negated }) => {
    const fits = field ? fields[field] : hasWord;
    const wanted = value.toLowerCase();
    return kept.filter((row) => fits(row, wanted) !== negated);
  }, rows);
}
