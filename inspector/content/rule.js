// A request and its answer as a [[rule]] for ouli.toml.

import { bytesOf, headerValue, toBase64 } from "../base/bytes.js";
import { urlParts, visible } from "../base/format.js";
import { parseJson } from "./json.js";
import { PLACEHOLDER } from "./marked.js";

/** @import {Interaction} from "../base/types.js" */

const LONGEST_SELECTING_VALUE = 200;
/** Ouli writes these itself, or they hold only for the bytes and the moment that were recorded. */
const LEFT_OUT = /^(content-length|transfer-encoding|connection|date|etag|content-md5|.*digest|x-amz-checksum-.*)$/i;

/** JSON's escapes are TOML's too. @param {string} text */
const quoted = (text) => visible(JSON.stringify(text.replace(/\p{Surrogate}/gu, "\ufffd")));

/** Without escapes where it can be, so that it is easy to edit. @param {string} text */
function literal(text) {
  const isPlain = visible(text) === text && !/\r|'''|'$/.test(text);
  return isPlain && /["\n]/.test(text) ? `'''\n${text}'''` : quoted(text);
}

/** @param {string} key @param {Iterable<[string, string]>} fields */
function selector(key, fields) {
  const entries = [...new Map(fields)]
    .filter(([, value]) => value.length <= LONGEST_SELECTING_VALUE && !value.includes(PLACEHOLDER))
    .map(([name, value]) => `${quoted(name)} = ${quoted(value.replaceAll("*", "\\*"))}`);
  return entries.length > 0 ? [`${key} = { ${entries.join(", ")} }`] : [];
}

/** Where all calls go to one URL, these tell them apart. @param {string} body @returns {[string, string][]} */
function topTexts(body) {
  const root = parseJson(body);
  return (root?.source === "{" ? root.children : [])
    .filter(({ key, source }) => source.startsWith('"') && !/(^|[-_])id$|^\//i.test(key))
    .map(({ key, source }) => [key, JSON.parse(source)]);
}

/** @param {string} method @param {string} url */
function selection(method, url, body = "") {
  const { host, path, query } = urlParts(url);
  return [
    "[[rule]]",
    `method = ${quoted(method)}`,
    `host = ${quoted(host)}`,
    `path = ${quoted(path.replace(/REDACTED[XYZ]*/g, "*"))}`,
    ...selector("query", new URLSearchParams(query)),
    ...selector("json", topTexts(body)),
  ];
}

/** For a request that has no answer yet. @param {{method: string, url: string}} request */
export const blankStub = ({ method, url }) =>
  [...selection(method, url), "stub = { status = 200, json = {} }", ""].join("\n");

/** Answers as the interaction did. @param {Interaction} interaction */
export function stubOf({ method, url, status, request, response: { headers, body } }) {
  const lines = [...selection(method, url, request.body.text), `stub.status = ${status}`];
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
export function patchOf({ method, url, status, request, response }) {
  const json = parseJson(response.body.text ?? "")?.source === "{" ? ", json = {}" : "";
  return [...selection(method, url, request.body.text), `patch = { status = ${status}${json} }`, ""].join("\n");
}
