// Finds where secrets were taken out of an interaction. The secrets themselves were never stored.

import { bytesOf, headerValue, mediaTypeOf } from "../base/bytes.js";
import { urlParts } from "../base/format.js";
import { FORM } from "./body.js";
import { parseJson, scalarsOf } from "./json.js";
import { PLACEHOLDER } from "./marked.js";

/** @import {Excerpt, Interaction, Side} from "../base/types.js" */
/** @import {Message} from "./messages.js" */
/** @typedef {Generator<[place: string, value: string]>} Places */

const CONTEXT_CHARACTERS = 30;

/** @param {string} place @param {Iterable<[string, string]>} fields @returns {Places} */
function* inFields(place, fields) {
  for (const [name, value] of fields) if (value.includes(PLACEHOLDER)) yield [`${place} ${name}`, value];
}

/** @param {string} place @param {string} text @returns {Places} */
function* inText(place, text) {
  for (const { index, 0: found } of text.matchAll(/REDACTEDX*/g)) {
    yield [place, text.slice(Math.max(0, index - CONTEXT_CHARACTERS), index + found.length + CONTEXT_CHARACTERS)];
  }
}

/** @param {string} place @param {Excerpt} excerpt @returns {Places} */
function* inData(place, excerpt, mediaType = "") {
  const text = excerpt.text ?? new TextDecoder().decode(bytesOf(excerpt));
  if (!text.includes(PLACEHOLDER)) return;
  const json = parseJson(text);
  if (json) yield* inFields(place, scalarsOf(json));
  else yield* mediaType === FORM ? inFields(place, new URLSearchParams(text)) : inText(place, text);
}

/** @param {string} place @param {Side} side @returns {Places} */
function* inSide(place, { headers, body, trailers }) {
  yield* inFields(
    `${place} header`,
    headers.map(({ name, value }) => [name, value]),
  );
  yield* inData(`${place} body`, body, mediaTypeOf(headerValue(headers, "content-type") ?? ""));
  yield* inFields(
    `${place} trailer`,
    trailers.map(({ name, value }) => [name, value]),
  );
}

/** @param {Interaction} interaction @param {Message[]} messages those that are not part of a body @returns {Places} */
export function* redactionsOf(interaction, messages) {
  const { path, query } = urlParts(interaction.url);
  yield* inText("Path", path);
  yield* inFields("Query", new URLSearchParams(query));
  yield* inSide("Request", interaction.request);
  yield* inSide("Response", interaction.response);
  for (const [position, message] of messages.entries()) yield* inData(`Message ${position}`, message.data);
}
