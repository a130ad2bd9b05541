// The lines of a [[rule]] that give an answer. The daemon writes those that select the request.

import { bytesOf, headerValue, toBase64 } from "../base/bytes.js";
import { visible } from "../base/format.js";
import { parseJson } from "./json.js";

/** @import {Interaction} from "../base/types.js" */

/** Ouli writes these itself, or they hold only for the bytes and the moment that were recorded. */
const LEFT_OUT = /^(content-length|transfer-encoding|connection|date|etag|content-md5|.*digest|x-amz-checksum-.*)$/i;

/** JSON's escapes are TOML's too. @param {string} text */
const quoted = (text) => visible(JSON.stringify(text.replace(/\p{Surrogate}/gu, "\ufffd")));

/** Without escapes where it can be, so that it is easy to edit. @param {string} text */
function literal(text) {
  const isPlain = visible(text) === text && !/\r|'''|'$/.test(text);
  return isPlain && /["\n]/.test(text) ? `'''\n${text}'''` : quoted(text);
}

/** For a request that has no answer yet. */
export const BLANK_STUB = "stub = { status = 200, json = {} }\n";

/** Answers as the interaction did. @param {Interaction} interaction */
export function stubOf({ status, response: { headers, body } }) {
  const lines = [`stub.status = ${status}`];
  const names = new Set(headers.map(({ name }) => name.toLowerCase()));
  if (!body.encoded) names.delete("content-encoding");
  for (const name of [...names].filter((name) => !LEFT_OUT.test(name))) {
    const values = headers.filter((header) => header.name.toLowerCase() === name).map(({ value }) => quoted(value));
    lines.push(`stub.headers.${quoted(name)} = ${values.length > 1 ? `[${values.join(", ")}]` : values[0]}`);
  }
  if (body.truncated) lines.push('stub.file = "response.bin"');
  else if (body.text === undefined) lines.push(`stub.base64 = "${toBase64(bytesOf(body))}"`);
  else if (body.text !== "") lines.push(`stub.body = ${literal(body.text)}`);
  if (body.truncated && !body.encoded && headerValue(headers, "content-encoding")) {
    lines.push(`stub.headers.content-encoding = ${quoted(headerValue(headers, "content-encoding") ?? "")}`);
  }
  // What was recorded is text, whatever braces it has.
  const mayHaveBraces = body.text === undefined || body.truncated || lines.some((line) => line.includes("{{"));
  return [...lines, ...(mayHaveBraces ? ["stub.templates = false"] : []), ""].join("\n");
}

/** Changes nothing until it is edited. @param {Interaction} interaction */
export function patchOf({ status, response }) {
  const json = parseJson(response.body.text ?? "")?.source === "{" ? ", json = {}" : "";
  return `patch = { status = ${status}${json} }\n`;
}
