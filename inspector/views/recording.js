// One recording: its interactions, and the details of the chosen one.

import { json, messageOf, recordingPath } from "../base/api.js";
import { blank, button, fill, h, inSteps } from "../base/dom.js";
import { filtered, REQUEST_FIELDS, termsOf } from "../base/filter.js";
import { counted, duration, size, visible } from "../base/format.js";
import { Interactions } from "../base/interactions.js";
import { linkToRecording } from "../base/route.js";
import { Waterfall } from "../content/waterfall.js";
import { Browser } from "../widgets/browser.js";
import { report, toast } from "../widgets/toast.js";
import { REQUEST_COLUMNS } from "./columns.js";
import { interactionDetails } from "./interaction.js";

/** @import {Daemon} from "../base/daemon.js" */
/** @import {Fields} from "../base/filter.js" */
/** @import {Route} from "../base/route.js" */
/** @import {Recording, Summary} from "../base/types.js" */
/** @import {Column} from "../widgets/table.js" */

const SEARCH_DELAY_MS = 250;
const LESSONS_PER_STEP = 500;

/** @type {Record<string, (row: Summary) => boolean>} */
const KINDS = {
  JSON: (row) => row.media_type.endsWith("json"),
  Images: (row) => row.media_type.startsWith("image/"),
  Streams: (row) => row.kind !== "plain",
  Errors: (row) => row.status >= 400 || row.status === 0 || row.outcome === "cut",
  Redacted: (row) => row.redacted,
};

/** @param {Summary} row */
const typeOf = (row) => (row.kind === "plain" ? row.media_type.replace(/^.*\/(x-)?/, "") : row.kind);

/** @returns {Column<Summary>[]} */
function columns() {
  const waterfall = new Waterfall();
  return [
    { title: "#", style: "w-index right muted", cell: (row) => String(row.index), sortBy: (row) => row.index },
    ...REQUEST_COLUMNS,
    { title: "Type", style: "w-type muted from-wide", cell: (row) => visible(typeOf(row)), sortBy: typeOf },
    {
      title: "Size",
      style: "w-number right from-wide",
      cell: (row) => size(row.response_bytes),
      sortBy: (row) => row.response_bytes,
    },
    {
      title: "Time",
      style: "w-number right from-medium",
      cell: (row) => duration(row.total_us),
      sortBy: (row) => row.total_us,
    },
    {
      title: "Waterfall",
      style: "w-track from-narrow",
      prepare: (rows) => waterfall.fit(rows),
      cell: (row) => waterfall.bar(row),
      sortBy: (row) => row.started,
    },
  ];
}

export class RecordingView {
  #daemon;
  #name;
  #lifetime = new AbortController();
  #interactions;
  #browser;
  #facts = h("span", "muted grow");
  #notices = h("div");
  #learned = h("details", { class: "learned", hidden: true });
  #rewind = button("Rewind", () => this.#act("rewind", "Rewound"), { title: "Replay from the start again" });
  #seal = button("Seal", () => this.#act("seal", "Sealed"), { title: "Finish the take that is being recorded" });
  /** @type {Recording[] | null} */ #listing = null;
  /** @type {number | null} */ #index = null;
  /** What the rows were last read for; a take that is open has no revision. */
  #version = "";
  #loads = Promise.resolve();
  #pendingLoads = 0;
  #problem = "";
  #searchTimer = 0;
  #revealed = false;

  /** @param {Daemon} daemon @param {string} name */
  constructor(daemon, name) {
    this.#daemon = daemon;
    this.#name = name;
    this.#interactions = new Interactions(name, this.#lifetime.signal);
    this.#browser = new Browser(
      { label: "Interactions", columns: columns(), keyOf: (row) => row.index },
      {
        noun: "interaction",
        placeholder: "Filter: users method:post -status:2xx body:text",
        kinds: KINDS,
        filter: () => this.#draw(),
        choose: (row) => {
          history.replaceState(null, "", linkToRecording(name, row?.index));
          this.#open(row?.index ?? null);
        },
      },
    );
    const title = h("div", "title", h("h2", {}, visible(name)), this.#facts, this.#rewind, this.#seal);
    this.element = h("div", "view", title, this.#notices, this.#learned, this.#browser.element);
  }

  /** @param {Route | null} route */
  update(route) {
    if (route?.view === "recording" && route.index !== this.#index) this.#open(route.index);
    const { recordings, status } = this.#daemon;
    if (recordings === this.#listing) return;
    this.#listing = recordings;
    const entry = recordings.find(({ name }) => name === this.#name);
    fill(this.#facts, entry && visible(entry.file), entry?.sealed === false && " · not sealed");
    fill(this.#notices, ...(entry?.warnings ?? []).map((warning) => h("p", "notice", visible(warning))));
    this.#rewind.hidden = !status?.proxy || !entry;
    this.#seal.hidden = !status?.proxy || entry?.sealed !== false;
    if (this.#pendingLoads > 1) return;
    this.#pendingLoads++;
    this.#loads = this.#loads.then(() => this.#load());
  }

  dispose() {
    clearTimeout(this.#searchTimer);
    this.#lifetime.abort();
    this.#browser.close();
  }

  async #load() {
    const { readings } = this.#interactions;
    const entry = this.#listing?.find(({ name }) => name === this.#name);
    const version = entry?.revision ?? String(this.#daemon.reloads);
    try {
      await this.#interactions.load(version !== this.#version, () => this.#draw());
      if (version !== this.#version) await this.#showLearned();
      this.#version = version;
      this.#problem = "";
    } catch (error) {
      this.#problem = messageOf(error);
    }
    if (this.#lifetime.signal.aborted) return;
    this.#pendingLoads--;
    if (readings !== this.#interactions.readings) this.#browser.refresh();
    this.#draw();
  }

  async #showLearned() {
    /** @type {{learned: string[]}} */
    const { learned } = await json(recordingPath(this.#name), { signal: this.#lifetime.signal });
    const lines = inSteps(h("ul"), learned.length, LESSONS_PER_STEP, (from, to) =>
      learned.slice(from, to).map((line) => h("li", {}, visible(line))),
    );
    fill(this.#learned, h("summary", {}, `Learned: ${counted(learned.length, "thing")}`), lines);
    this.#learned.hidden = learned.length === 0;
  }

  #draw() {
    const { rows } = this.#interactions;
    /** @type {Fields<Summary>} */
    const fields = {
      ...REQUEST_FIELDS,
      type: (row, value) => row.kind === value || row.media_type.includes(value),
      body: (row, value) => this.#interactions.found(value)?.has(row.index) ?? false,
    };
    const terms = termsOf(this.#browser.filter.input.value, fields);
    const unsearched = terms.find(({ field, value }) => field === "body" && !this.#interactions.found(value));
    clearTimeout(this.#searchTimer);
    if (unsearched) this.#searchTimer = setTimeout(() => this.#search(unsearched.value), SEARCH_DELAY_MS);
    const ready = unsearched ? terms.filter(({ field }) => field !== "body") : terms;
    const kept = filtered(this.#browser.filter.ofChosenKind(rows), ready, fields, (row) => `${row.method} ${row.url}`);
    this.#browser.show(kept, rows.length, unsearched ? "Searching…" : this.#noteOn(kept), this.#emptyState());
    if (!this.#revealed && this.#index !== null && this.#index < rows.length) this.#reveal();
  }

  /** @param {Summary[]} rows */
  #noteOn(rows) {
    if (this.#problem) return this.#interactions.rows.length > 0 ? visible(this.#problem) : "";
    if (this.#pendingLoads > 0) return "Loading…";
    return `${size(rows.reduce((sum, row) => sum + row.response_bytes, 0))} received`;
  }

  #emptyState() {
    if (this.#problem) return blank("This recording cannot be shown", h("p", "message", visible(this.#problem)));
    return this.#pendingLoads > 0 ? null : blank("This recording holds no interactions");
  }

  /** @param {string} text */
  async #search(text) {
    try {
      await this.#interactions.search(text);
      this.#draw();
    } catch (error) {
      if (!this.#lifetime.signal.aborted) toast(messageOf(error), true);
    }
  }

  /** @param {number | null} index */
  #open(index) {
    this.#index = index;
    if (index === null) return this.#browser.close();
    this.#reveal();
    this.#browser.open((close, signal) => interactionDetails(this.#name, index, close, signal));
  }

  #reveal() {
    this.#revealed = this.#interactions.rows.length > (this.#index ?? 0);
    this.#browser.table.select(this.#index);
  }

  /** @param {"rewind" | "seal"} action @param {string} done */
  #act(action, done) {
    report(async () => {
      const answer = await json(recordingPath(this.#name, action), { method: "POST" });
      await this.#daemon.refresh();
      if (answer.was_open === false) return 'This proxy is not writing it. If its writer died, run "ouli repair".';
      return `${done} "${this.#name}".`;
    });
  }
}
