// Links to the live traffic, the misses and each recording.

import { button, fill, h, inSteps, setText } from "../base/dom.js";
import { grouped, visible } from "../base/format.js";
import { linkTo, linkToRecording } from "../base/route.js";

/** @import {Daemon} from "../base/daemon.js" */
/** @import {Route} from "../base/route.js" */
/** @import {Recording} from "../base/types.js" */

const LINKS_PER_STEP = 500;

/** The plugins name a recording by its test file, and then by the test. @param {string} name */
function partsOf(name) {
  const [, file = "", test = name] = /^(\S+?\.\w+)(?:::| )(.+)$/s.exec(name) ?? [];
  return { file, test };
}

/** @param {Recording} recording */
function linkOf({ name, error, sealed, interactions = 0 }) {
  const note = error ? h("span", "count failed", "unreadable") : h("span", "count", grouped(interactions));
  const open = sealed === false && h("span", { class: "dot", role: "img", title: "Not sealed" });
  const words = visible(partsOf(name).test).split(/(?<=_)|(?=\[)/);
  const label = h("span", "label", ...words.flatMap((word) => [word, h("wbr")]));
  return h("a", { href: linkToRecording(name), title: visible(name) }, label, open, note);
}

/** Links, with a heading where a test file's begin. @param {Recording[]} all @param {number} from @param {number} to */
const linksOf = (all, from, to) =>
  all.slice(from, to).flatMap((recording, offset) => {
    const { file } = partsOf(recording.name);
    if (file === partsOf(all[from + offset - 1]?.name ?? "").file) return [linkOf(recording)];
    return [file ? h("h3", {}, visible(file)) : h("hr"), linkOf(recording)];
  });

export class Sidebar {
  #daemon;
  #requests = h("span", "count");
  #misses = h("span", "count");
  #traffic = h(
    "div",
    { hidden: true },
    h("a", { href: linkTo({ view: "live" }), "aria-keyshortcuts": "l" }, h("span", "label", "Live"), this.#requests),
    h("a", { href: linkTo({ view: "misses" }), "aria-keyshortcuts": "m" }, h("span", "label", "Misses"), this.#misses),
  );
  #search = h("input", {
    type: "search",
    placeholder: "Find",
    "aria-label": "Find a recording",
    "aria-keyshortcuts": "r",
  });
  #links = h("div", "recordings");
  #listed = "";
  #current = "";

  /** @param {Daemon} daemon */
  constructor(daemon) {
    this.#daemon = daemon;
    this.#search.addEventListener("input", () => this.#draw());
    const reload = button("Reload", () => daemon.refresh(), { class: "quiet" });
    const heading = h("div", "heading", h("h2", {}, "Recordings"), reload);
    this.element = h("nav", {}, this.#traffic, heading, this.#search, this.#links);
    this.element.addEventListener("keydown", (event) => this.#move(event));
  }

  /** @param {Route | null} route */
  update(route) {
    const { status } = this.#daemon;
    if (!status) return;
    this.#traffic.hidden = !status.proxy;
    setText(this.#requests, grouped(status.totals.requests));
    setText(this.#misses, grouped(status.totals.misses));
    this.#misses.classList.toggle("missed", status.totals.misses > 0);
    this.#current = route?.view === "recording" ? linkToRecording(route.name) : route ? linkTo(route) : "";
    this.#draw();
  }

  #draw() {
    const wanted = this.#search.value.toLowerCase();
    const recordings = this.#daemon.recordings.filter(({ name }) => name.toLowerCase().includes(wanted));
    const listed = JSON.stringify([wanted, recordings]);
    const focused = this.#links.querySelector("a:focus")?.getAttribute("href");
    if (listed !== this.#listed) {
      fill(this.#links, recordings.length === 0 && h("p", "muted", wanted ? "None has such a name." : "None yet."));
      inSteps(this.#links, recordings.length, LINKS_PER_STEP, (from, to) => linksOf(recordings, from, to));
    }
    this.#listed = listed;
    for (const link of this.element.querySelectorAll("a")) {
      link.ariaCurrent = link.getAttribute("href") === this.#current ? "page" : null;
      if (link.getAttribute("href") === focused) link.focus({ preventScroll: true });
    }
  }

  /** @param {KeyboardEvent} event */
  #move(event) {
    const stops = [this.#search, ...this.#links.querySelectorAll("a")];
    const position = stops.findIndex((stop) => stop === event.target);
    const opens = event.key === "Enter" && position === 0;
    const step = opens ? 1 : { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (position < 0 || !step) return;
    event.preventDefault();
    stops[position + step]?.focus();
    if (opens) stops[1]?.click();
  }
}
