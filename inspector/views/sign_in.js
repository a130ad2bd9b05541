// Asks for the daemon's --token.

import { h } from "../base/dom.js";

/** @param {boolean} refused whether one has been tried @param {(token: string) => void} use */
export function signIn(refused, use) {
  const input = h("input", { type: "password", required: true, autocomplete: "off", "aria-label": "Token" });
  /** @param {SubmitEvent} event */
  const submit = (event) => {
    event.preventDefault();
    use(input.value.trim());
  };
  return h(
    "form",
    { class: "sign-in", submit },
    h("img", { src: "icon.svg", alt: "" }),
    h("h1", {}, "This Ouli needs its token"),
    h("p", "muted", "It is the value of --token or OULI_TOKEN. It is kept until you close this tab."),
    input,
    refused && h("p", { class: "failed", role: "alert" }, "That is not the token."),
    h("button", "primary", "Open the inspector"),
  );
}
