// Requests as they pass: all of them, or the misses alone.

import { getToken, messageOf } from "../base/api.js";
import { blank, button, h } from "../base/dom.js";
import { filtered, REQUEST_FIELDS, termsOf } from "../base/filter.js";
import { counted, timeOfDay, visible } from "../base/format.js";
import { locate } from "../base/locate.js";
import { linkToRecording } from "../base/route.js";
import { quoted } from "../base/shell.js";
import { Browser } from "../widgets/browser.js";
import { snippet } from "../widgets/copy.js";
import { bindingsSection } from "./bindings.js";
import { keepingEnd, REQUEST_COLUMNS, verdictMark } from "./columns.js";
import { detailsFrame } from "./details.js";
import { interactionDetails } from "./interaction.js";
import { missDetails } from "./miss.js";

/** @import {Daemon} from "../base/daemon.js" */
/** @import {Child} from "../base/dom.js" */
/** @import {Fields} from "../base/filter.js" */
/** @import {TrafficEvent} from "../base/types.js" */
/** @import {Column} from "../widgets/table.js" */

/** @type {Record<string, (row: TrafficEvent) => boolean>} */
const KINDS = {
  Replayed: (row) => row.verdict === "replayed" || row.verdict === "repeated",
  Recorded: (row) => row.verdict === "recorded",
  "By hand": (row) => row.verdict === "stubbed" || row.patched === true,
  Missed: (row) => row.verdict === "missed",
  Failed: (row) => row.verdict === "failed" || row.verdict === "faulted",
};

/** @type {Fields<TrafficEvent>} */
const FIELDS = { ...REQUEST_FIELDS, recording: (row, value) => row.recording.toLowerCase().includes(value) };

/** @param {TrafficEvent} row */
const resultOf = (row) => (row.patched && row.verdict !== "faulted" ? "patched" : row.verdict);

/** A miss counts all its tries; in the live traffic each retry has a row. @param {TrafficEvent} row */
function triesOf({ tries = 1, sequence, first_try }) {
  if (tries === 1) return "";
  return sequence === first_try ? `${tries} tries` : `try ${tries}`;
}

/** @param {TrafficEvent} row */
const resultMark = (row) => (triesOf(row) ? h("span", "badge missed", triesOf(row)) : verdictMark(resultOf(row)));

/** @type {Column<TrafficEvent>[]} */
const COLUMNS = [
  {
    title: "Time",
    style: "w-clock muted from-narrow",
    cell: (row) => timeOfDay(row.time),
    sortBy: (row) => row.sequence,
  },
  { title: "Result", style: "w-verdict", cell: resultMark, sortBy: resultOf },
  ...REQUEST_COLUMNS,
  {
    title: "Recording",
    style: "w-name muted from-wide",
    cell: (row) => h("span", { title: visible(row.recording) }, keepingEnd(visible(row.recording))),
    sortBy: (row) => row.recording,
  },
];

/** @type {Record<string, string>} */
const UNSTORED = {
  forwarded: "It went to the origin, and was not recorded.",
  stubbed: "A rule's stub answered it, without a recording or an origin.",
  faulted: "A rule's fault answered it, so no recorded answer was used up.",
};

const REPLACED = "The recording has been replaced since, or this take was not kept, so it does not hold this call.";

/** @param {TrafficEvent} event @param {Child} close @param {AbortSignal} signal */
async function eventDetails(event, close, signal) {
  const { recording, verdict, details, patched, bindings } = event;
  let text = event.message ?? UNSTORED[verdict];
  let index = null;
  try {
    if (text === undefined) index = await locate(event, signal);
  } catch (error) {
    text = messageOf(error);
  }
  const where = visible(index === null ? recording : `${recording} #${index}`);
  const facts = [
    verdictMark(verdict),
    triesOf(event) && h("span", "muted", triesOf(event)),
    patched && verdictMark("patched"),
    patched && h("span", "muted", `Sent with status ${event.status}; shown as recorded`),
    bindings && h("span", "badge recorded", `${bindings.length} bound`),
    recording && h("a", { href: linkToRecording(recording, index) }, where),
  ];
  if (details?.reason) return missDetails(event, details, facts, close, signal);
  const moreTabs = bindings ? [{ label: "Bindings", render: () => bindingsSection(bindings) }] : [];
  if (index !== null) return interactionDetails(recording, index, close, signal, facts, moreTabs);
  const explanation = h("p", "message padded", visible(text ?? REPLACED));
  return detailsFrame(event, facts, [close], h("div", {}, explanation, bindings && bindingsSection(bindings)));
}

/** @param {"live" | "misses"} view */
function emptyState(view) {
  if (view === "misses") {
    return blank("No misses", h("p", {}, "A request that replay cannot answer appears here, with the cause."));
  }
  const token = getToken();
  const env = `ouli env --listen ${location.hostname}:${location.port || 80}`;
  /** @param {string} secret */
  const commands = (secret) => `eval "$(${token ? `OULI_TOKEN=${secret} ` : ""}${env})"\ncurl https://example.com/`;
  return blank(
    "Waiting for traffic",
    h("p", {}, "Point a shell at this proxy, then run your program or its tests:"),
    snippet(commands(quoted(token ?? "")), "Copy", undefined, commands("••••••")),
  );
}

export class TrafficView {
  #daemon;
  #view;
  #browser;
  #started;
  #reloads = 0;

  /** @param {Daemon} daemon @param {"live" | "misses"} view */
  constructor(daemon, view) {
    this.#daemon = daemon;
    this.#view = view;
    this.#started = daemon.status?.started;
    const label = view === "live" ? "Live traffic" : "Misses";
    this.#browser = new Browser(
      { label, columns: COLUMNS, keyOf: (row) => row.sequence, follows: true },
      {
        noun: "request",
        placeholder: "Filter: users method:post -status:2xx recording:name",
        kinds: view === "live" ? KINDS : {},
        filter: () => this.update(),
        choose: (row) => {
          if (row) this.#browser.open((close, signal) => eventDetails(this.#now(row), close, signal));
          else this.#browser.close();
        },
      },
    );
    const clear = () => {
      this.#browser.close();
      daemon.clearEvents();
    };
    const title = h("div", "title", h("h2", "grow", label), view === "live" && button("Clear", clear));
    this.element = h("div", "view", title, this.#browser.element);
  }

  update() {
    const { events, misses, skipped, status, reloads } = this.#daemon;
    // A daemon that has restarted numbers its requests anew.
    if (status?.started !== this.#started) this.#browser.close();
    this.#started = status?.started;
    if (reloads !== this.#reloads) this.#browser.refresh();
    this.#reloads = reloads;
    const rows = this.#view === "live" ? events : misses;
    const { filter } = this.#browser;
    const terms = termsOf(filter.input.value, FIELDS);
    const kept = filtered(filter.ofChosenKind(rows), terms, FIELDS, (row) => `${row.method} ${row.url}`);
    const unlisted = this.#view === "live" ? skipped : (status?.totals.misses ?? 0) - misses.length;
    const note = unlisted > 0 ? `${counted(unlisted, "other")} not listed` : "";
    this.#browser.show(kept, rows.length, note, emptyState(this.#view));
  }

  /** A miss may have been tried again. @param {TrafficEvent} row */
  #now(row) {
    return this.#daemon.misses.find((miss) => this.#view === "misses" && miss.sequence === row.sequence) ?? row;
  }

  dispose() {
    this.#browser.close();
  }
}
