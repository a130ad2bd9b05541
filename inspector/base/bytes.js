// Between the forms that a body takes: text, base64 and bytes.

/** @import {Excerpt, Header} from "./types.js" */

const BINARY = /[\0-\x08\x0e-\x1a\x1c-\x1f]/;

/** @param {Excerpt} excerpt */
export function bytesOf(excerpt) {
  if (excerpt.text !== undefined) return new TextEncoder().encode(excerpt.text);
  return Uint8Array.from(atob(excerpt.base64 ?? ""), (character) => character.charCodeAt(0));
}

/** @param {Uint8Array} bytes */
export function toBase64(bytes) {
  let binary = "";
  for (let at = 0; at < bytes.length; at += 8192) binary += String.fromCharCode(...bytes.subarray(at, at + 8192));
  return btoa(binary);
}

/** @param {Uint8Array} bytes */
export const toHex = (bytes) => Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join(" ");

/** @param {Header[]} headers @param {string} name in lower case */
export const headerValue = (headers, name) => headers.find((header) => header.name.toLowerCase() === name)?.value;

/** @param {string} contentType */
export const mediaTypeOf = (contentType) => contentType.split(";")[0].trim().toLowerCase();

/** Its text, in UTF-8 or the charset named; undefined for binary data. @param {Excerpt} excerpt */
export function textOf(excerpt, contentType = "") {
  const charset = /;\s*charset="?([\w-]+)/i.exec(contentType)?.[1];
  if (excerpt.text !== undefined && !BINARY.test(excerpt.text)) return excerpt.text;
  if (!charset) return undefined;
  try {
    const text = new TextDecoder(charset, { fatal: true }).decode(bytesOf(excerpt), { stream: excerpt.truncated });
    return BINARY.test(text) ? undefined : text;
  } catch {
    return undefined;
  }
}
