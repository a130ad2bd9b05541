// The columns and marks that the lists of requests share.

import { h } from "../base/dom.js";
import { shortened, urlParts, visible } from "../base/format.js";
import { marked } from "../content/marked.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Request} from "../base/filter.js" */
/** @import {Column} from "../widgets/table.js" */

const LONGEST_CELL = 500;

/** @param {number} status */
export const statusMark = (status) =>
  h("span", `status status-${Math.floor(status / 100)}`, status ? `${status}` : "–");

/** @param {string} verdict */
export const verdictMark = (verdict) => h("span", `badge ${verdict}`, verdict);

/** Where room is short it loses its start, since paths and tests' names differ at the end. @param {Child} text */
export const keepingEnd = (text) => h("span", "keeps-end", h("bdi", { dir: "ltr" }, text));

/** @param {string} url */
function targetCell(url) {
  const { path, query } = urlParts(shortened(url, LONGEST_CELL));
  const title = visible(shortened(url, LONGEST_CELL));
  return h("span", { title }, keepingEnd(marked(path)), query && h("span", "muted", marked(`?${query}`)));
}

/** @type {Column<Request>[]} */
export const REQUEST_COLUMNS = [
  { title: "Status", style: "w-status", cell: (row) => statusMark(row.status), sortBy: (row) => row.status },
  { title: "Method", style: "w-method", cell: (row) => visible(row.method), sortBy: (row) => row.method },
  {
    title: "Host",
    style: "w-host muted from-medium",
    cell: (row) => visible(urlParts(row.url).host),
    sortBy: (row) => urlParts(row.url).host,
  },
  { title: "Path", style: "w-rest", cell: (row) => targetCell(row.url), sortBy: (row) => urlParts(row.url).target },
];
