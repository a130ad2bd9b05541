// Why a request was not answered: it stands beside the nearest recorded one.

import { json, messageOf } from "../base/api.js";
import { h, section } from "../base/dom.js";
import { unescaped, visible } from "../base/format.js";
import { stillHolds } from "../base/locate.js";
import { linkToRecording } from "../base/route.js";
import { compared } from "../content/difference.js";
import { BLANK_STUB } from "../content/rule.js";
import { bindingsSection } from "./bindings.js";
import { detailsFrame } from "./details.js";
import { ruleSection, selectionNotices } from "./rules.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Miss, Reference, Selection, TrafficEvent} from "../base/types.js" */

/** @type {Record<string, string>} */
const REASONS = {
  no_recording: "There is no such recording",
  never_recorded: "This request was never recorded",
  out_of_order: "This request came out of order",
  expired: "The recorded answer has expired",
  differs: "The service would take this request differently",
  flow: "The run went another way than the recording",
};

/** @param {Child} label @param {string | null} recorded @param {string | null} received */
function row(label, recorded, received) {
  const sides = compared(recorded ?? "", received ?? "");
  const cells = [recorded, received].map((value, side) =>
    h("td", {}, value === null ? h("i", "muted", "absent") : sides[side]),
  );
  return h("tr", {}, h("th", { scope: "row" }, label), ...cells);
}

/** Of a call's message there are only the differences. @param {Miss} miss @param {Child} recorded its heading */
function comparison({ nearest, differences, request }, recorded) {
  const head = h("tr", {}, h("td"), h("th", { scope: "col" }, recorded), h("th", { scope: "col" }, "Received"));
  const rows = differences.map(({ kind, name, recorded, received }) => {
    const [before, now] = [recorded, received].map((value) => (value && kind === "json" ? unescaped(value) : value));
    return row(h("span", {}, h("span", "muted", kind), " ", visible(name)), before, now);
  });
  const line =
    nearest &&
    row(h("span", "muted", "request"), `${nearest.method} ${nearest.url}`, `${request.method} ${request.url}`);
  return h("table", "comparison", h("thead", {}, head), h("tbody", {}, line, ...rows));
}

/** @param {TrafficEvent} event @param {Reference} reference @param {string} text @param {AbortSignal} signal */
async function linkTo(event, reference, text, signal) {
  if (!(await stillHolds(event, reference, signal))) return h("span", {}, `${text}, replaced since`);
  return h("a", { href: linkToRecording(event.recording, reference.index) }, text);
}

/** @param {string} title @param {TrafficEvent} event @param {Reference} reference @param {AbortSignal} signal */
async function referenceSection(title, event, reference, signal) {
  const text = visible(`#${reference.index} ${reference.method} ${reference.url}`);
  return section(title, h("p", "message", await linkTo(event, reference, text, signal)));
}

/** @param {TrafficEvent} event @param {Miss} miss @param {AbortSignal} signal */
async function recordedSection(event, miss, signal) {
  const { reason, nearest, differences } = miss;
  if (!nearest) return differences.length > 0 && section("Beside the recorded message", comparison(miss, "Recorded"));
  if (reason === "flow") return referenceSection("Recorded as", event, nearest, signal);
  const link = await linkTo(event, nearest, `Recorded #${nearest.index}`, signal);
  return section("Beside the nearest recorded request", comparison(miss, link));
}

/** @param {TrafficEvent} event @param {string | undefined} key @param {AbortSignal} signal */
async function stubSection(event, key, signal) {
  try {
    /** @type {Selection} */
    const selection = await json(`misses/${event.first_try}/selection`, { signal });
    const stub = ruleSection("To answer it by hand", selection.toml + BLANK_STUB, "Copy stub", key);
    stub.append(...selectionNotices(selection, event.recording).filter((notice) => notice !== false));
    return stub;
  } catch (error) {
    return section("To answer it by hand", h("p", "message muted", visible(messageOf(error))));
  }
}

/**
 * @param {TrafficEvent} event
 * @param {Miss} miss
 * @param {Child[]} facts
 * @param {Child} close
 * @param {AbortSignal} signal
 */
export async function missDetails(event, miss, facts, close, signal) {
  const { reason, request, finding, nearest, expected, differences, config, hint, unbound, elsewhere } = miss;
  const isMessage = !nearest && differences.length > 0;
  const holders = elsewhere.map((name) => h("p", "message", h("a", { href: linkToRecording(name) }, visible(name))));
  const occasion = holders.length > 0 ? "If the client caches this request" : "If the difference is harmless";
  const content = h(
    "div",
    "miss",
    section(
      isMessage ? "A message differs from the recorded one" : (REASONS[reason] ?? reason),
      reason === "flow" && h("p", "message finding", visible(`This ${request.method} ${finding}.`)),
      h("p", "message hint", visible(hint)),
    ),
    expected && (await referenceSection("Expected next", event, expected, signal)),
    await recordedSection(event, miss, signal),
    unbound.length > 0 && section("Not bound", ...unbound.map((why) => h("p", "message unbound", visible(why)))),
    event.bindings && bindingsSection(event.bindings),
    holders.length > 0 && section("Other recordings hold it", ...holders),
    config && ruleSection(occasion, `${config.trim()}\n`, "Copy rule", "c"),
    // A finding on the flow lacked no answer, and a stub cannot answer one message.
    reason !== "flow" && !isMessage && (await stubSection(event, config ? undefined : "c", signal)),
  );
  return detailsFrame(event, facts, [close], content);
}
