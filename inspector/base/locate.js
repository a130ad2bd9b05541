// Finds the interaction that a request of the live traffic was answered from or stored as.

import { json, recordingPath } from "./api.js";
import { urlParts } from "./format.js";

/** @import {Page, Summary, TrafficEvent} from "./types.js" */

const PAGE_ITEMS = 1000;
/** An event's URL is cut some way after this. */
const COMPARED_CHARACTERS = 500;

/** @param {Summary} row @param {TrafficEvent} event */
function mayBeStoredAs(row, event) {
  const sameUrl = row.url.slice(0, COMPARED_CHARACTERS) === event.url.slice(0, COMPARED_CHARACTERS);
  return sameUrl && row.method === event.method && row.status === event.status && row.started <= event.time;
}

/** A stream is announced at its head, any other answer at its end. @param {Summary} row @param {TrafficEvent} event */
function distance(row, event) {
  const elapsed = Date.parse(event.time) - Date.parse(row.started);
  return Math.min(Math.abs(elapsed - row.wait_us / 1000), Math.abs(elapsed - row.total_us / 1000));
}

/**
 * Its number, or null where the recording has been replaced since.
 * @param {TrafficEvent} event
 * @param {AbortSignal} signal
 */
export async function locate(event, signal) {
  /** @param {number} offset @param {number} limit @returns {Promise<Page<Summary>>} */
  const read = (offset, limit) =>
    json(`${recordingPath(event.recording, "interactions")}?offset=${offset}&limit=${limit}`, { signal });
  const { total, items } = await read(event.index ?? 0, 1);
  if (event.index !== null) {
    const fits = items[0]?.method === event.method && urlParts(items[0].url).host === urlParts(event.url).host;
    return fits ? event.index : null;
  }
  // Numbers shift while answers are in flight, so a request that is being recorded comes without one.
  for (let end = total; end > 0; end -= PAGE_ITEMS) {
    const page = await read(Math.max(0, end - PAGE_ITEMS), Math.min(end, PAGE_ITEMS));
    const candidates = page.items.filter((row) => mayBeStoredAs(row, event));
    if (candidates.length > 0) return candidates.sort((a, b) => distance(a, event) - distance(b, event))[0].index;
  }
  return null;
}
