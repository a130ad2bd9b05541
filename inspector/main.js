// Puts the page together, and shows the view that the address names.

import { getToken, setToken } from "./base/api.js";
import { Daemon } from "./base/daemon.js";
import { fill, h } from "./base/dom.js";
import { visible } from "./base/format.js";
import { currentRoute, linkTo, takeTokenFromAddress } from "./base/route.js";
import { Header } from "./views/header.js";
import { RecordingView } from "./views/recording.js";
import { listenForShortcuts, shortcutsDialog } from "./views/shortcuts.js";
import { Sidebar } from "./views/sidebar.js";
import { signIn } from "./views/sign_in.js";
import { TrafficView } from "./views/traffic.js";
import { WelcomeView } from "./views/welcome.js";
import { toasts } from "./widgets/toast.js";

/** @import {Route} from "./base/route.js" */
/**
 * @typedef {object} View
 * @property {HTMLElement} element
 * @property {(route: Route | null) => void} update the daemon's state or the address has changed
 * @property {() => void} [dispose]
 */

const daemon = new Daemon(draw);
const header = new Header(daemon);
const sidebar = new Sidebar(daemon);
const main = h("main");
const app = h("div", "app", header.element, sidebar.element, main, toasts, shortcutsDialog);
/** @type {{key: string, view: View} | null} */
let shown = null;

/** Where the address names no view, the one that has something to show. @returns {Route | null} */
function firstRoute() {
  const { status, recordings } = daemon;
  if (status?.proxy) return { view: "live" };
  return recordings[0] ? { view: "recording", name: recordings[0].name, index: null } : null;
}

/** @param {Route | null} route @returns {View} */
function viewOf(route) {
  if (!route) return new WelcomeView(daemon);
  return route.view === "recording" ? new RecordingView(daemon, route.name) : new TrafficView(daemon, route.view);
}

function draw() {
  if (daemon.needsToken) {
    fill(document.body, signIn(getToken() !== null, useToken)).querySelector("input")?.focus();
    return;
  }
  if (!app.isConnected) fill(document.body, app);
  header.update();
  if (!daemon.status) return;

  const named = currentRoute();
  const route = named && (daemon.status.proxy || named.view === "recording") ? named : firstRoute();
  if (route && route !== named) history.replaceState(null, "", linkTo(route));
  const key = route?.view === "recording" ? linkTo({ ...route, index: null }) : (route?.view ?? "");
  if (shown?.key !== key) {
    shown?.view.dispose?.();
    shown = { key, view: viewOf(route) };
    fill(main, shown.view.element);
    document.title = route ? `${route.view === "recording" ? visible(route.name) : route.view} · Ouli` : "Ouli";
  }
  sidebar.update(route);
  shown.view.update(route);
}

/** @param {string | null} token */
function useToken(token) {
  if (token !== null) setToken(token);
  daemon.refresh();
}

window.addEventListener("hashchange", () => {
  const token = takeTokenFromAddress();
  if (token === null) draw();
  else useToken(token);
});
window.addEventListener("focus", () => daemon.needsToken || daemon.refresh());
listenForShortcuts();
useToken(takeTokenFromAddress());
