// The messages of an event stream, a WebSocket or a gRPC call, on a timeline.

import { bytesOf, textOf, toHex } from "../base/bytes.js";
import { fill, h } from "../base/dom.js";
import { filtered, termsOf } from "../base/filter.js";
import { counted, duration, shortened, size, unescaped, visible } from "../base/format.js";
import { bodyView } from "../content/body.js";
import { marked } from "../content/marked.js";
import { span } from "../content/waterfall.js";
import { FilterBar } from "../widgets/filter_bar.js";
import { Table } from "../widgets/table.js";

/** @import {Message} from "../content/messages.js" */
/** @import {Column} from "../widgets/table.js" */
/** @typedef {Message & {position: number}} Row */

const PREVIEW_CHARACTERS = 200;

/** @param {Message} message */
function preview({ data }) {
  const start = { ...data, text: data.text?.slice(0, 7 * PREVIEW_CHARACTERS), base64: data.base64?.slice(0, 64) };
  const text = textOf(start);
  if (text === undefined) return h("span", "muted", toHex(bytesOf(start).subarray(0, 48)));
  return marked(shortened(/^\s*["[{]/.test(text) ? unescaped(text) : text, PREVIEW_CHARACTERS));
}

/** @param {Message} message */
const wayOf = (message) => (message.sent ? "sent" : "received");

/** @param {number} end of the timeline @returns {Column<Row>[]} */
const columns = (end) => [
  {
    title: "",
    style: "w-arrow",
    cell: (row) => h("b", { class: wayOf(row), role: "img", "aria-label": wayOf(row) }, row.sent ? "↑" : "↓"),
  },
  { title: "Type", style: "w-type muted", cell: (row) => visible(row.type) },
  { title: "Data", style: "w-rest", cell: preview },
  { title: "Size", style: "w-number right muted from-medium", cell: (row) => size(row.bytes) },
  { title: "At", style: "w-number right", cell: (row) => duration(row.offset_us) },
  {
    title: "Timeline",
    style: "w-track",
    cell: (row) => h("div", "track", span(`moment ${wayOf(row)}`, row.offset_us / end, row.offset_us / end)),
  },
];

/** @param {{messages: Message[], whole: boolean}} stream */
export function streamView({ messages, whole }) {
  const rows = messages.map((message, position) => ({ ...message, position }));
  const end = rows.reduce((latest, row) => Math.max(latest, row.offset_us), 1);
  const chosen = h("div", "chosen-message");
  const count = h("span", "muted");
  /** @type {Table<Row>} */
  const table = new Table({
    label: "Messages",
    columns: columns(end),
    keyOf: (row) => row.position,
    choose: (row) => {
      fill(chosen, bodyView(row.data, "", `Message ${row.position}, ${wayOf(row)}, ${size(row.bytes)}`));
      table.select(row.position);
    },
  });
  const draw = () => {
    const terms = termsOf(filter.input.value, {});
    const kept = filtered(filter.ofChosenKind(rows), terms, {}, (row) => `${row.type} ${row.data.text ?? ""}`);
    table.show(kept);
    fill(count, counted(kept.length, "message"));
  };
  /** @type {Record<string, (row: Row) => boolean>} */
  const ways = rows.some((row) => row.sent) ? { Sent: (row) => row.sent, Received: (row) => !row.sent } : {};
  const filter = new FilterBar("Filter messages", ways, draw, () => table.enter());
  filter.element.append(count);
  draw();
  const warning = !whole && h("p", "notice", "This stream is long, so only its start is shown.");
  return h("div", "stream", filter.element, warning, table.element, chosen);
}
