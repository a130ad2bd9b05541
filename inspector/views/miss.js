// Why a request was not answered: it stands beside the nearest recorded one.

import { h, section } from "../base/dom.js";
import { visible } from "../base/format.js";
import { linkToRecording } from "../base/route.js";
import { compared } from "../content/difference.js";
import { blankStub } from "../content/rule.js";
import { snippet } from "../widgets/copy.js";
import { bindingsSection } from "./bindings.js";
import { verdictMark } from "./columns.js";
import { detailsFrame } from "./details.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Miss, Reference, TrafficEvent} from "../base/types.js" */

/** @type {Record<string, string>} */
const REASONS = {
  no_recording: "There is no such recording",
  never_recorded: "This request was never recorded",
  out_of_order: "This request came out of order",
  expired: "The recorded answer has expired",
  differs: "The service would take this request differently",
  flow: "The run went another way than the recording",
};

/** @param {string} recording @param {Reference} reference @param {string} text */
const linkTo = (recording, reference, text) => h("a", { href: linkToRecording(recording, reference.index) }, text);

/** @param {Child} label @param {string | null} recorded @param {string | null} received */
function row(label, recorded, received) {
  const sides = compared(recorded ?? "", received ?? "");
  const cells = [recorded, received].map((value, side) =>
    h("td", {}, value === null ? h("i", "muted", "absent") : sides[side]),
  );
  return h("tr", {}, h("th", { scope: "row" }, label), ...cells);
}

/** @param {TrafficEvent} event @param {Reference} nearest @param {Miss} miss */
function comparison(event, nearest, { differences, request }) {
  const recorded = linkTo(event.recording, nearest, `Recorded #${nearest.index}`);
  const head = h("tr", {}, h("td"), h("th", { scope: "col" }, recorded), h("th", { scope: "col" }, "Received"));
  const rows = differences.map(({ kind, name, recorded, received }) =>
    row(h("span", {}, h("span", "muted", kind), " ", visible(name)), recorded, received),
  );
  const line = row(
    h("span", "muted", "request"),
    `${nearest.method} ${nearest.url}`,
    `${request.method} ${request.url}`,
  );
  return h("table", "comparison", h("thead", {}, head), h("tbody", {}, line, ...rows));
}

/** @param {TrafficEvent} event @param {Miss} miss @param {Child} close */
export function missDetails(event, miss, close) {
  const { reason, nearest, expected, config, hint, unbound, elsewhere } = miss;
  const holders = elsewhere.map((name) => h("p", "message", h("a", { href: linkToRecording(name) }, visible(name))));
  const occasion = holders.length > 0 ? "If the client caches this request" : "If the difference is harmless";
  const next = expected && visible(`#${expected.index} ${expected.method} ${expected.url}`);
  const content = h(
    "div",
    "miss",
    section(REASONS[reason] ?? reason, h("p", "message hint", visible(hint))),
    expected && section("Expected next", h("p", "message", linkTo(event.recording, expected, next ?? ""))),
    nearest && section("Beside the nearest recorded request", comparison(event, nearest, miss)),
    unbound.length > 0 && section("Not bound", ...unbound.map((why) => h("p", "message unbound", visible(why)))),
    event.bindings && bindingsSection(event.bindings),
    holders.length > 0 && section("Other recordings hold it", ...holders),
    config && section(`${occasion}, add this to ouli.toml`, snippet(config.trim(), "Copy rule", "c")),
    section("To answer it by hand", snippet(blankStub(event), "Copy stub", config ? undefined : "c")),
  );
  const recording = h("a", { href: linkToRecording(event.recording) }, visible(event.recording));
  return detailsFrame(event, [verdictMark(event.verdict), recording], [close], content);
}
