// A recorded request as a command for a POSIX shell.

import { bytesOf, headerValue, toBase64 } from "../base/bytes.js";
import { urlParts } from "../base/format.js";
import { quoted, UNPASTABLE } from "../base/shell.js";

/** @import {Interaction} from "../base/types.js" */

/** Any other name is no header; to curl, `@` would make it a file. */
const HEADER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;
/** Linux takes 128 KiB in one argument, and a character may be three bytes. */
const LONGEST_ARGUMENT = 40_000;

/** @param {Interaction} interaction @returns {{pipe: string, options: string[]}} */
function bodyOptions({ request: { body, headers } }) {
  if (body.text === "") return { pipe: "", options: [] };
  const untyped = headerValue(headers, "content-type") === undefined ? ["-H 'Content-Type:'"] : [];
  if (body.truncated) return { pipe: "", options: [...untyped, "--data-binary @request.bin"] };
  if (body.text !== undefined && body.text.length <= LONGEST_ARGUMENT && body.text.search(UNPASTABLE) < 0) {
    return { pipe: "", options: [...untyped, `--data-raw ${quoted(body.text)}`] };
  }
  return { pipe: `printf %s '${toBase64(bytesOf(body))}' | base64 -d | `, options: [...untyped, "--data-binary @-"] };
}

/** @param {Interaction} interaction */
function headerOptions({ request, url, kind }) {
  const leftToCurl = ["content-length", "transfer-encoding"];
  if (!request.body.encoded) leftToCurl.push("content-encoding");
  if (headerValue(request.headers, "host") === urlParts(url).host) leftToCurl.push("host");
  const options = request.headers
    .filter(({ name }) => HEADER_NAME.test(name) && !leftToCurl.includes(name.toLowerCase()))
    .map(({ name, value }) => `-H ${quoted(value ? `${name}: ${value}` : `${name};`)}`);
  if (kind === "websocket") options.push("-H 'Connection: Upgrade'");
  if (/gzip|deflate|br|zstd/.test(headerValue(request.headers, "accept-encoding") ?? "")) options.push("--compressed");
  return options;
}

/** @param {Interaction} interaction @param {string} recording that is to answer it */
export function curlCommand(interaction, recording) {
  const { method, url } = interaction;
  const body = bodyOptions(interaction);
  const start = ["curl"];
  if (/[[\]{}]/.test(url)) start.push("--globoff");
  if (/\/\.\.?(?:[/?]|$)/.test(url)) start.push("--path-as-is");
  if (method === "HEAD" && body.options.length === 0) start.push("--head");
  else if (method !== (body.options.length > 0 ? "POST" : "GET")) start.push("-X", quoted(method));
  start.push(quoted(url));
  // A line end would start another header.
  const naming = /[\r\n]/.test(recording) ? [] : [`-H ${quoted(`X-Ouli-Recording: ${recording}`)}`];
  return body.pipe + [start.join(" "), ...naming, ...headerOptions(interaction), ...body.options].join(" \\\n  ");
}
