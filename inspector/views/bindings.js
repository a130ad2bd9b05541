// The fresh values that a request bound, each beside the recorded one that it stands for.

import { h, section } from "../base/dom.js";
import { visible } from "../base/format.js";

/** @import {Binding} from "../base/types.js" */

/** @param {Binding[]} bindings */
export function bindingsSection(bindings) {
  const titles = ["Where", "Recorded", "Live"].map((title) => h("th", { scope: "col" }, title));
  const rows = bindings.map(({ kind, where, recorded, live }) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, h("span", "muted", kind), " ", visible(where)),
      h("td", {}, visible(recorded)),
      h("td", {}, visible(live)),
    ),
  );
  const table = h("table", "comparison bindings", h("thead", {}, h("tr", {}, ...titles)), h("tbody", {}, ...rows));
  return section("Fresh values that this request bound", table);
}
