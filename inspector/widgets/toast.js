// A short notice of what an action did.

import { messageOf } from "../base/api.js";
import { h } from "../base/dom.js";
import { visible } from "../base/format.js";

const SHOWN_MS = 4000;

export const toasts = h("div", { class: "toasts", role: "status" });

/** @param {string} text */
export function toast(text, failed = false) {
  const notice = h("div", failed ? "toast failed" : "toast", visible(text));
  toasts.replaceChildren(notice);
  setTimeout(() => notice.remove(), failed ? 3 * SHOWN_MS : SHOWN_MS);
}

/** Shows the text that an action gives, or why it failed. @param {() => Promise<string>} action */
export async function report(action) {
  try {
    toast(await action());
  } catch (error) {
    toast(messageOf(error), true);
  }
}
