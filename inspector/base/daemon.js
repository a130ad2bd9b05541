// What the page knows of the daemon, kept up to date by polling.

import { ApiError, json, list, messageOf } from "./api.js";

/** @import {Recording, Status, TrafficEvent} from "./types.js" */

const POLL_MS = 500;
const KEPT_EVENTS = 10_000;
/** Listing opens every recording, so under steady traffic it gets at most this share of the time. */
const LISTING_SHARE = 0.1;

export class Daemon {
  /** @type {Status | null} */ status = null;
  /** @type {Recording[]} */ recordings = [];
  /** @type {TrafficEvent[]} */ events = [];
  /** @type {TrafficEvent[]} */ misses = [];
  /** Requests that passed too fast to be listed. */
  skipped = 0;
  /** Why the last poll failed. */
  problem = "";
  needsToken = false;
  /** Counts the times that all was read again, as on Reload. */
  reloads = 0;

  #changed;
  #sequence = 0;
  #listingIsStale = true;
  #nextListing = 0;
  #timer = 0;
  #polls = Promise.resolve();

  /** @param {() => void} changed */
  constructor(changed) {
    this.#changed = changed;
  }

  /** Asks at once, for the recordings too. */
  refresh() {
    return this.#enqueue(true);
  }

  clearEvents() {
    this.events = [];
    this.skipped = 0;
    this.#changed();
  }

  /** @param {boolean} forced */
  #enqueue(forced) {
    this.#polls = this.#polls.then(() => this.#poll(forced)).catch(reportError);
    return this.#polls;
  }

  /** @param {boolean} forced */
  async #poll(forced) {
    const hadProblem = this.problem !== "";
    let news = true;
    try {
      const traffic = await this.#readStatus();
      news = (await this.#readRecordings(forced || hadProblem)) || traffic;
      if (forced || hadProblem) this.reloads++;
      this.problem = "";
      this.needsToken = false;
    } catch (error) {
      this.problem = messageOf(error);
      this.needsToken = error instanceof ApiError && error.status === 401;
    }
    clearTimeout(this.#timer);
    if (!this.needsToken) this.#timer = setTimeout(() => this.#enqueue(false), POLL_MS);
    if (news) this.#changed();
  }

  /** Gives whether anything is new. */
  async #readStatus() {
    /** @type {Status} */
    const status = await json("status");
    const before = this.status;
    if (JSON.stringify(status) === JSON.stringify(before)) return false;
    const restarted = status.started !== before?.started;
    if (restarted) [this.events, this.skipped, this.#sequence] = [[], 0, 0];
    if (restarted || status.totals.events !== before.totals.events) await this.#readEvents();
    // A retry is an event, and no request: it only adds to the tries of its miss.
    /** @param {Status} of */
    const missing = ({ totals }) => [totals.misses, totals.events - totals.requests].join();
    if (restarted || missing(status) !== missing(before)) this.misses = await list("misses");
    /** @param {Status} of */
    const writing = (of) => [of.mode, of.name, of.totals.recorded].join();
    this.#listingIsStale ||= restarted || writing(status) !== writing(before);
    this.status = status;
    return true;
  }

  async #readEvents() {
    /** @type {TrafficEvent[]} */
    const fresh = await list("events", { after: this.#sequence });
    const last = fresh.at(-1)?.sequence ?? this.#sequence;
    this.skipped += last - this.#sequence - fresh.length;
    this.#sequence = last;
    this.events = this.events.concat(fresh).slice(-KEPT_EVENTS);
  }

  /** Gives whether they were read. @param {boolean} forced */
  async #readRecordings(forced) {
    const start = performance.now();
    if (!forced && !(this.#listingIsStale && start >= this.#nextListing)) return false;
    this.recordings = await list("recordings");
    this.#listingIsStale = false;
    this.#nextListing = start + Math.min(10_000, (performance.now() - start) / LISTING_SHARE);
    return true;
  }
}
