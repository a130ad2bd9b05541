// Rules to copy into ouli.toml.

import { h, section } from "../base/dom.js";
import { linkToRecording } from "../base/route.js";
import { snippet } from "../widgets/copy.js";

/** @import {Selection} from "../base/types.js" */

/** @param {string} purpose @param {string} toml @param {string} label @param {string} [key] */
export const ruleSection = (purpose, toml, label, key) =>
  section(`${purpose}, add this to ouli.toml and restart Ouli`, snippet(toml, label, key));

/** What else a rule would take over. @param {Selection} selection @param {string} recording */
export function selectionNotices({ ignores_body, others }, recording) {
  const links = others.flatMap((index) => [" ", h("a", { href: linkToRecording(recording, index) }, `#${index}`)]);
  return [
    ignores_body && h("p", "notice", "No rule can select by this body, so this one takes any call to the URL."),
    links.length > 0 && h("p", "notice", "This also selects", ...links, ". Narrow its wildcards to leave those out."),
  ];
}
