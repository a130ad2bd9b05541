// Requests as they pass: all of them, or the misses alone.

import { messageOf } from "../base/api.js";
import { blank, button, h } from "../base/dom.js";
import { filtered, REQUEST_FIELDS, termsOf } from "../base/filter.js";
import { counted, timeOfDay, visible } from "../base/format.js";
import { locate } from "../base/locate.js";
import { linkToRecording } from "../base/route.js";
import { Browser } from "../widgets/browser.js";
import { snippet } from "../widgets/copy.js";
import { bindingsSection } from "./bindings.js";
import { REQUEST_COLUMNS, verdictMark } from "./columns.js";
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

/** @type {Column<TrafficEvent>[]} */
const COLUMNS = [
  {
    title: "Time",
    style: "w-clock muted from-narrow",
    cell: (row) => timeOfDay(row.time),
    sortBy: (row) => row.sequence,
  },
  { title: "Result", style: "w-verdict", cell: (row) => verdictMark(resultOf(row)), sortBy: resultOf },
  ...REQUEST_COLUMNS,
  {
    title: "Recording",
    style: "w-host muted from-wide",
    cell: (row) => visible(row.recording),
    sortBy: (row) => row.recording,
  },
];

/** @type {Record<string, string>} */
const UNSTORED = {
  forwarded: "It went to the origin, and was not recorded.",
  stubbed: "A rule's stub answered it, without a recording or an origin.",
  faulted: "A rule's fault answered it, so no recorded answer was used up.",
};

/** @param {TrafficEvent} event @param {Child} close @param {AbortSignal} signal */
async function eventDetails(event, close, signal) {
  const { recording, verdict, details, patched, bindings } = event;
  if (details?.reason) return missDetails(event, details, close);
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
    patched && verdictMark("patched"),
    patched && h("span", "muted", `Sent with status ${event.status}; shown as recorded`),
    bindings && h("span", "badge recorded", `${bindings.length} bound`),
    recording && h("a", { href: linkToRecording(recording, index) }, where),
  ];
  const moreTabs = bindings ? [{ label: "Bindings", render: () => bindingsSection(bindings) }] : [];
  if (index !== null) return interactionDetails(recording, index, close, signal, facts, moreTabs);
  const explanation = h("p", "message padded", visible(text ?? "The recording has been replaced since."));
  return detailsFrame(event, facts, [close], h("div", {}, explanation, bindings && bindingsSection(bindings)));
}

/** @param {"live" | "misses"} view */
function emptyState(view) {
  if (view === "misses") {
    return blank("No misses", h("p", {}, "A request that replay cannot answer appears here, with the cause."));
  }
  return blank(
    "Waiting for traffic",
    h("p", {}, "Point a shell at this proxy, then run your program or its tests:"),
    snippet(`eval "$(ouli env --listen ${location.hostname}:${location.port || 80})"\ncurl https://example.com/`),
  );
}

export class TrafficView {
  #daemon;
  #view;
  #browser;
  #started;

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
        choose: (row) =>
          row ? this.#browser.open((close, signal) => eventDetails(row, close, signal)) : this.#browser.close(),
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
    const { events, misses, skipped, status } = this.#daemon;
    // A daemon that has restarted numbers its requests anew.
    if (status?.started !== this.#started) this.#browser.close();
    this.#started = status?.started;
    const rows = this.#view === "live" ? events : misses;
    const { filter } = this.#browser;
    const terms = termsOf(filter.input.value, FIELDS);
    const kept = filtered(filter.ofChosenKind(rows), terms, FIELDS, (row) => `${row.method} ${row.url}`);
    const unlisted = this.#view === "live" ? skipped : (status?.totals.misses ?? 0) - misses.length;
    const note = unlisted > 0 ? `${counted(unlisted, "other")} not listed` : "";
    this.#browser.show(kept, rows.length, note, emptyState(this.#view));
  }

  dispose() {
    this.#browser.close();
  }
}
