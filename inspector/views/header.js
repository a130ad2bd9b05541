// The top bar: what the proxy is doing, and the controls that change it.

import { json } from "../base/api.js";
import { button, fill, h, setText } from "../base/dom.js";
import { grouped } from "../base/format.js";
import { themeButton } from "../widgets/theme.js";
import { report } from "../widgets/toast.js";
import { shortcutsDialog } from "./shortcuts.js";

/** @import {Daemon} from "../base/daemon.js" */
/** @import {Status} from "../base/types.js" */

const MODES = {
  record: "Forward every request and store it; the new take replaces the old",
  replay: "Answer from recordings only",
  auto: "Replay what is recorded, and record the rest",
};

/** @param {Status["totals"]} totals */
function tallies({ hits, recorded, misses, failures, stubs }) {
  const rare = { ...(stubs > 0 && { stubbed: stubs }), ...(failures > 0 && { failed: failures }) };
  const counts = { replayed: hits, recorded, missed: misses, ...rare };
  return Object.entries(counts).map(([verdict, count]) =>
    h("span", count > 0 ? `tally ${verdict}` : "tally", h("b", {}, grouped(count)), ` ${verdict}`),
  );
}

export class Header {
  #daemon;
  #modes = Object.entries(MODES).map(([mode, title]) => button(mode, () => this.#switch({ mode }), { title }));
  #name = h("input", { name: "name", required: true, spellcheck: "false", autocomplete: "off" });
  #apply = h("button", { class: "primary", hidden: true }, "Switch");
  #controls = h("form", { class: "controls", hidden: true });
  #totals = h("div", "totals");
  #problem = h("div", { class: "problem", role: "alert" });
  #shownName = "";

  /** @param {Daemon} daemon */
  constructor(daemon) {
    this.#daemon = daemon;
    this.#controls.append(
      h("div", { class: "chips modes", role: "group", "aria-label": "Mode" }, ...this.#modes),
      h("label", { title: "The recording for requests that name none" }, "Name", this.#name),
      this.#apply,
    );
    this.#name.addEventListener("input", () => this.update());
    this.#controls.addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.#name.value !== this.#shownName) this.#switch({ name: this.#name.value });
    });
    const brand = h("h1", {}, h("img", { src: "icon.svg", alt: "" }), "Ouli");
    const keys = button("Keys", () => shortcutsDialog.showModal(), { class: "quiet", "aria-keyshortcuts": "?" });
    const bar = h("div", "top", brand, this.#controls, this.#totals, themeButton(), keys);
    this.element = h("header", {}, bar, this.#problem);
  }

  update() {
    const { status, problem } = this.#daemon;
    setText(this.#problem, problem && `${problem} Trying again…`);
    if (!status) return;
    this.#controls.hidden = !status.proxy;
    fill(this.#totals, ...(status.proxy ? tallies(status.totals) : ["Browsing only: no proxy is running here"]));
    for (const chip of this.#modes) chip.ariaPressed = String(chip.textContent === status.mode);
    this.#controls.dataset.mode = status.mode;
    // What the user is typing stays.
    if (this.#name.value === this.#shownName) this.#name.value = status.name;
    this.#shownName = status.name;
    this.#apply.hidden = this.#name.value === status.name;
  }

  /** @param {{mode?: string, name?: string}} change */
  #switch(change) {
    if (change.mode === this.#daemon.status?.mode) return;
    report(async () => {
      const { mode, name } = await json("current", { method: "PUT", body: JSON.stringify(change) });
      await this.#daemon.refresh();
      return `Now in ${mode} mode, with the recording "${name}".`;
    });
  }
}
