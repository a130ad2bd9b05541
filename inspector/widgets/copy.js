// Copying to the clipboard.

import { button, h } from "../base/dom.js";
import { report } from "./toast.js";

/** A page that is served by plain HTTP from another machine has no navigator.clipboard. @param {string} text */
function copyByCommand(text) {
  /** @param {ClipboardEvent} event */
  const supply = (event) => {
    event.clipboardData?.setData("text/plain", text);
    event.preventDefault();
  };
  document.addEventListener("copy", supply);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", supply);
  if (!copied) throw new Error("The browser does not let this page copy.");
}

/** @param {string} label @param {() => string} text @param {string} [key] its keyboard shortcut */
export function copyButton(label, text, key) {
  const copy = async () => {
    if (navigator.clipboard) await navigator.clipboard.writeText(text());
    else copyByCommand(text());
    return "Copied.";
  };
  return button(label, () => report(copy), { "aria-keyshortcuts": key });
}

/** Lines to paste into a shell or a file. `shown` may hide a secret. @param {string} text @param {string} [key] */
export const snippet = (text, label = "Copy", key = undefined, shown = text) =>
  h(
    "div",
    "snippet",
    h("pre", {}, shown),
    copyButton(label, () => text, key),
  );
