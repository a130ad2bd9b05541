// Finds the interaction that a request of the live traffic was answered from or stored as.

import { ApiError, json, list, recordingPath } from "./api.js";

/** @import {Page, Reference, Summary, TrafficEvent} from "./types.js" */

/**
 * Its number now, or null where the recording no longer holds it.
 * @param {TrafficEvent} event
 * @param {AbortSignal} signal
 */
export async function locate({ recording, interaction, index }, signal) {
  if (interaction === undefined) return null;
  /** @type {Summary[]} */
  const found = await list(recordingPath(recording, "interactions"), { id: interaction }, signal).catch((error) => {
    if (error instanceof ApiError && error.status === 404) return [];
    throw error;
  });
  // An import may hold one request several times at one moment.
  return found.find((row) => found.length === 1 || row.index === index)?.index ?? null;
}

/**
 * Whether the number under which a miss knew a recorded request still stands for it.
 * @param {TrafficEvent} miss
 * @param {Reference} reference
 * @param {AbortSignal} signal
 */
export async function stillHolds(miss, { index, method, url }, signal) {
  const path = `${recordingPath(miss.recording, "interactions")}?offset=${index}&limit=1`;
  /** @type {Page<Summary> | null} */
  const page = await json(path, { signal }).catch(() => null);
  const row = page?.items[0];
  // Today's rules may have redacted the reference, and a long URL is cut.
  const start = url.split(/REDACTED|\.\.\.$/)[0];
  return row !== undefined && row.method === method && row.url.startsWith(start) && row.started <= miss.time;
}
