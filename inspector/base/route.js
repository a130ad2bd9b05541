// What is shown is in the address, after the #, so that it can be bookmarked and Back works.

/** @typedef {{view: "live"} | {view: "misses"} | {view: "recording", name: string, index: number | null}} Route */

/** Null where the address names no view. @returns {Route | null} */
export function currentRoute() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const name = fields.get("recording");
  const index = fields.get("interaction") ?? "";
  if (name) return { view: "recording", name, index: /^\d+$/.test(index) ? Number(index) : null };
  if (fields.has("misses")) return { view: "misses" };
  return fields.has("live") ? { view: "live" } : null;
}

/** @param {Route} route */
export function linkTo(route) {
  if (route.view !== "recording") return `#${route.view}`;
  return `#recording=${encodeURIComponent(route.name)}${route.index === null ? "" : `&interaction=${route.index}`}`;
}

/** @param {string} name @param {number | null} [index] */
export const linkToRecording = (name, index = null) => linkTo({ view: "recording", name, index });

/** Takes `#token=...` out of the address and the tab's history. */
export function takeTokenFromAddress() {
  const [, token] = /^#token=(.*)$/.exec(location.hash) ?? [];
  if (token === undefined) return null;
  history.replaceState(null, "", location.pathname);
  // A plus sign is common in tokens, and is no space here.
  return new URLSearchParams(`token=${token.replace(/[+&]/g, encodeURIComponent)}`).get("token");
}
