// What `ouli ui` shows for a folder without recordings.

import { blank, button, h } from "../base/dom.js";
import { visible } from "../base/format.js";
import { snippet } from "../widgets/copy.js";

/** @import {Daemon} from "../base/daemon.js" */

export class WelcomeView {
  /** @param {Daemon} daemon */
  constructor(daemon) {
    const folder = h("code", {}, visible(daemon.status?.dir ?? ""));
    this.element = blank(
      "No recordings yet",
      h("p", {}, "The folder ", folder, " holds no .ouli file. Choose another with --dir, or record a command:"),
      snippet("ouli run --mode record -- curl https://example.com/"),
      button("Look again", () => daemon.refresh()),
    );
  }

  update() {}
}
