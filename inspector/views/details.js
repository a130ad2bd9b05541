// The frame of the details beside a list.

import { h } from "../base/dom.js";
import { shortened, visible } from "../base/format.js";
import { marked } from "../content/marked.js";
import { statusMark } from "./columns.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Request} from "../base/filter.js" */

const LONGEST_HEADING = 300;

/** @param {Request} request @param {Child[]} facts @param {Child[]} actions @param {Child} content */
export function detailsFrame({ method, url, status }, facts, actions, content) {
  const heading = h("h2", {}, h("b", {}, visible(method)), " ", marked(shortened(url, LONGEST_HEADING)));
  const top = h("div", "details-top", heading, ...actions);
  return h("div", "details", top, h("div", "facts", statusMark(status), ...facts), content);
}
