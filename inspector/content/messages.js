// The messages of a stream, from its recorded chunks.

import { pages } from "../base/api.js";
import { bytesOf, toBase64 } from "../base/bytes.js";

/** @import {Chunk, Excerpt, Summary} from "../base/types.js" */
/** @typedef {{sent: boolean, offset_us: number, type: string, bytes: number, data: Excerpt}} Message */

const MOST_MESSAGES = 100_000;
const MOST_CHARACTERS = 64 << 20;
const GRPC_PREFIX_BYTES = 5;

/** Gathers server-sent events, which may begin and end anywhere in a chunk. */
class EventReader {
  #decoder = new TextDecoder();
  #unread = "";
  #afterReturn = false;

  /** The events that this chunk completes. @param {Chunk} chunk */
  add(chunk) {
    const text = this.#decoder.decode(bytesOf(chunk), { stream: true });
    const fresh = this.#afterReturn && text.startsWith("\n") ? text.slice(1) : text;
    this.#afterReturn = text.endsWith("\r");
    const blocks = (this.#unread + fresh.replace(/\r\n?/g, "\n")).split("\n\n");
    this.#unread = blocks.pop() ?? "";
    return blocks.filter((block) => block.trim()).map((block) => eventOf(block, chunk.offset_us));
  }

  /** What the stream left unfinished. @param {number} offset */
  rest(offset) {
    return this.#unread.trim() ? [{ ...eventOf(this.#unread, offset), type: "unfinished" }] : [];
  }
}

/** @param {string} block @param {number} offset @returns {Message} */
function eventOf(block, offset) {
  const fields = block.split("\n").map((line) => /^([^:]*):? ?(.*)$/s.exec(line) ?? []);
  /** @param {string} wanted */
  const values = (wanted) => fields.filter(([, name]) => name === wanted).map(([, , value]) => value);
  const data = values("data");
  const name = values("event").at(-1) || (data.length > 0 ? "message" : "comment");
  const id = values("id").at(-1);
  const text = data.length > 0 ? data.join("\n") : block.trim();
  const bytes = new TextEncoder().encode(text).length;
  return {
    sent: false,
    offset_us: offset,
    type: id ? `${name} #${id}` : name,
    bytes,
    data: { truncated: false, text },
  };
}

/** @param {Chunk} chunk @returns {Excerpt} */
function payloadOf(chunk) {
  if (chunk.opcode !== "close" && chunk.opcode !== "message") return chunk;
  const bytes = bytesOf(chunk);
  const { truncated } = chunk;
  if (chunk.opcode === "message") return { truncated, base64: toBase64(bytes.subarray(GRPC_PREFIX_BYTES)) };
  const text = bytes.length < 2 ? "" : `${bytes[0] * 256 + bytes[1]} ${new TextDecoder().decode(bytes.subarray(2))}`;
  return { truncated, text: text.trim() };
}

/** @param {Chunk} chunk @returns {Message} */
const messageOf = (chunk) => ({
  sent: chunk.direction === "to_server",
  offset_us: chunk.offset_us,
  type: chunk.opcode,
  bytes: chunk.bytes - (chunk.opcode === "message" ? GRPC_PREFIX_BYTES : 0),
  data: payloadOf(chunk),
});

/**
 * `whole` is false where the stream is more than a page can hold.
 * @param {string} path of the interaction
 * @param {Summary} interaction
 * @param {AbortSignal} signal
 */
export async function loadMessages(path, interaction, signal) {
  /** @type {Message[]} */
  const messages = [];
  const events = new EventReader();
  let characters = 0;
  for await (const page of pages(`${path}/chunks`, {}, signal)) {
    for (const chunk of /** @type {Chunk[]} */ (page.items)) {
      characters += (chunk.text ?? chunk.base64 ?? "").length;
      if (interaction.kind !== "sse") messages.push(messageOf(chunk));
      else if (chunk.opcode === "data" && chunk.direction === "to_client") {
        for (const event of events.add(chunk)) messages.push(event);
      }
    }
    const full = messages.length >= MOST_MESSAGES || characters >= MOST_CHARACTERS;
    if (full && page.next !== null) return { messages, whole: false };
  }
  return { messages: messages.concat(events.rest(interaction.total_us)), whole: true };
}
