// All that was recorded of one interaction.

import { json, messageOf, recordingPath, request } from "../base/api.js";
import { headerValue } from "../base/bytes.js";
import { blank, button, fill, h, section } from "../base/dom.js";
import { duration, size, urlParts, visible } from "../base/format.js";
import { bodyView } from "../content/body.js";
import { curlCommand } from "../content/curl.js";
import { pairs } from "../content/marked.js";
import { loadMessages } from "../content/messages.js";
import { redactionsOf } from "../content/redactions.js";
import { patchOf, stubOf } from "../content/rule.js";
import { span } from "../content/waterfall.js";
import { withVersion } from "../widgets/browser.js";
import { copyButton } from "../widgets/copy.js";
import { tabs } from "../widgets/tabs.js";
import { report } from "../widgets/toast.js";
import { detailsFrame } from "./details.js";
import { ruleSection, selectionNotices } from "./rules.js";
import { streamView } from "./stream.js";

/** @import {Child} from "../base/dom.js" */
/** @import {Header, Interaction, Selection} from "../base/types.js" */
/** @import {Message} from "../content/messages.js" */
/** @typedef {() => Promise<{messages: Message[], whole: boolean}>} Messages */
/** @typedef {{label: string, render: () => Node}} Tab */

const MOST_REDACTIONS = 1000;
const OUTCOMES = { complete: "", open: "Still open when it was sealed", cut: "Cut off by the origin" };
/** @type {Record<string, string>} */
const FAILURES = {
  silence: "Silent until the client gave up",
  close: "Closed by the origin",
  reset: "Reset by the origin",
};
const chosenTab = { label: "" };

/** @param {string} title @param {Header[]} headers */
const headerSection = (title, headers) =>
  headers.length > 0 && section(title, pairs(headers.map(({ name, value }) => [name, value])));

/** @param {Interaction} interaction */
function headersTab({ url, status, request, response }) {
  const { query } = urlParts(url);
  const general = { URL: url, Status: `${status} ${response.reason}`, Protocol: request.version };
  return h(
    "div",
    {},
    section("General", pairs(Object.entries(general))),
    query && section("Query", pairs(new URLSearchParams(query))),
    headerSection("Response headers", response.headers),
    headerSection("Response trailers", response.trailers),
    headerSection("Request headers", request.headers),
    headerSection("Request trailers", request.trailers),
  );
}

/** A link could not carry the token. @param {string} path @param {string} fileName */
async function download(path, fileName) {
  const href = URL.createObjectURL(await (await request(path)).blob());
  h("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
  return `Saving ${fileName}.`;
}

/** @param {string} path @param {Interaction} interaction @param {"request" | "response"} side */
function bodyTab(path, interaction, side) {
  const { headers, body } = interaction[side];
  const coding = headerValue(headers, "content-encoding");
  const stored = size(side === "request" ? interaction.request_bytes : interaction.response_bytes);
  const note = coding ? `${stored} as ${visible(coding)}${body.encoded ? ", which could not be decoded" : ""}` : stored;
  const save = button("Save", () => report(() => download(`${path}/${side}`, `${side}.bin`)));
  return bodyView(body, headerValue(headers, "content-type") ?? "", note, save);
}

/** @param {Interaction} interaction */
function timingTab({ started, expires, wait_us, total_us, request_hash }) {
  const head = wait_us / Math.max(1, total_us);
  /** @param {Node} bar @param {number} microseconds */
  const phase = (bar, microseconds) => h("div", "phase", h("div", "track", bar), duration(microseconds));
  const phases = {
    Waiting: phase(span("waiting", 0, head), wait_us),
    Receiving: phase(span("receiving", head, 1), total_us - wait_us),
    Total: phase(h("span"), total_us),
  };
  const facts = { Started: started, Expires: expires ?? "never", "Request hash": request_hash };
  return h(
    "div",
    {},
    section("Time", pairs(Object.entries(phases))),
    section("Recorded", pairs(Object.entries(facts))),
  );
}

/** @param {Interaction} interaction @param {Messages} load */
async function redactedTab(interaction, load) {
  const { messages } = ["websocket", "grpc"].includes(interaction.kind) ? await load() : { messages: [] };
  const places = [];
  for (const place of redactionsOf(interaction, messages)) if (places.push(place) === MOST_REDACTIONS) break;
  const note = places.length > 0 ? "The secrets that stood here were never stored." : "No place is in the part shown.";
  return section("Redacted", h("p", "muted", note), pairs(places));
}

/** @param {string} name of the recording @param {Interaction} interaction @param {AbortSignal} signal */
async function ruleTab(name, interaction, signal) {
  /** @type {Selection} */
  const selection = await json(recordingPath(name, "interactions", interaction.index, "selection"), { signal });
  return h(
    "div",
    {},
    ...selectionNotices(selection, name),
    ruleSection("To change this answer", selection.toml + patchOf(interaction), "Copy patch"),
    ruleSection("To give it without a recording", selection.toml + stubOf(interaction), "Copy stub"),
  );
}

/** Empty for an answer that ended well. @param {Interaction} interaction */
function endingOf({ failure, outcome, sealed }) {
  if (failure) return FAILURES[failure] ?? failure.replace("reset:", "Reset with code ");
  return outcome === "open" && !sealed ? "Still open" : OUTCOMES[outcome];
}

/** Stands in for content that is still being fetched. @param {Promise<Node>} content */
function awaited(content) {
  const holder = h("div", "awaited", h("p", "muted padded", "Loading…"));
  content.then(
    (node) => fill(holder, node),
    (error) => fill(holder, h("p", "notice", visible(messageOf(error)))),
  );
  return holder;
}

/** @param {string} name @param {Interaction} interaction @param {AbortSignal} signal @param {Tab[]} more */
function tabsOf(name, interaction, signal, more) {
  const path = recordingPath(name, "interactions", interaction.index);
  /** @type {ReturnType<Messages> | undefined} */
  let loading;
  const messages = () => (loading ??= loadMessages(path, interaction, signal));
  const { kind, request, response, redacted, status } = interaction;
  const list = [
    kind !== "plain" && { label: "Messages", render: () => awaited(messages().then(streamView)) },
    response.body.text !== "" && { label: "Response", render: () => bodyTab(path, interaction, "response") },
    request.body.text !== "" && { label: "Request", render: () => bodyTab(path, interaction, "request") },
    { label: "Headers", render: () => headersTab(interaction) },
    { label: "Timing", render: () => timingTab(interaction) },
    redacted && { label: "Redacted", render: () => awaited(redactedTab(interaction, messages)) },
    ...more,
    status >= 200 && kind !== "grpc" && { label: "Rule", render: () => awaited(ruleTab(name, interaction, signal)) },
  ];
  return tabs(
    list.filter((tab) => tab !== false),
    chosenTab,
  );
}

/**
 * @param {string} name of the recording
 * @param {number} index
 * @param {Child} close
 * @param {AbortSignal} signal
 * @param {Child[]} [context] further facts for the heading
 * @param {Tab[]} [moreTabs]
 */
export async function interactionDetails(name, index, close, signal, context = [], moreTabs = []) {
  try {
    /** @type {Interaction} */
    const interaction = await json(recordingPath(name, "interactions", index), { signal });
    const { media_type, total_us, expires } = interaction;
    const facts = [visible(media_type), duration(total_us)].map((fact) => fact && h("span", "muted", fact));
    const warnings = [endingOf(interaction), expires !== null && Date.parse(expires) < Date.now() && "Expired"];
    const marks = warnings.map((warning) => warning && h("span", "badge faulted", warning));
    const curl = copyButton("Copy as curl", () => curlCommand(interaction, name), "c");
    const frame = detailsFrame(
      interaction,
      [...facts, ...marks, ...context],
      [curl, close],
      tabsOf(name, interaction, signal, moreTabs),
    );
    return withVersion(frame, JSON.stringify(interaction));
  } catch (error) {
    return blank("This interaction cannot be shown", h("p", "message", visible(messageOf(error))), close);
  }
}
