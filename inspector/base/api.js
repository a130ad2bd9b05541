// Calls to the Control API.

/** @import {Page} from "./types.js" */

const TOKEN_KEY = "ouli-token";
const PAGE_ITEMS = 5000;

/** An answer that is not a success. `status` is 0 where none came. */
export class ApiError extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const getToken = () => sessionStorage.getItem(TOKEN_KEY);

/** Keeps it until the tab is closed. @param {string} token */
export const setToken = (token) => sessionStorage.setItem(TOKEN_KEY, token);

/** @param {string} name @param {...(string | number)} below */
export const recordingPath = (name, ...below) => ["recordings", encodeURIComponent(name), ...below].join("/");

/** @param {string} path below /__ouli/api/v1/ @param {RequestInit} [options] */
export async function request(path, options) {
  const token = getToken();
  const headers = new Headers();
  // A header's value is bytes, one to a character.
  if (token) headers.set("Authorization", `Bearer ${String.fromCharCode(...new TextEncoder().encode(token))}`);
  const response = await fetch(`api/v1/${path}`, { ...options, headers }).catch(() => {
    throw new ApiError(0, "Ouli does not answer.");
  });
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({ message: `The answer has status ${response.status}.` }));
  throw new ApiError(response.status, refusal.message);
}

/** @param {string} path @param {RequestInit} [options] @returns {Promise<any>} */
export const json = async (path, options) => (await request(path, options)).json();

/**
 * The pages of a list, to its end.
 * @template T
 * @param {string} path
 * @param {Record<string, string | number>} [query]
 * @param {AbortSignal} [signal]
 * @returns {AsyncGenerator<Page<T>>}
 */
export async function* pages(path, query = {}, signal = undefined) {
  /** @type {string | number | null} */
  let offset = query.offset ?? 0;
  while (offset !== null) {
    const pairs = Object.entries({ limit: PAGE_ITEMS, ...query, offset });
    const search = pairs.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).join("&");
    /** @type {Page<T>} */
    const page = await json(`${path}?${search}`, { signal });
    yield page;
    offset = page.next;
  }
}

/**
 * @template T
 * @param {string} path
 * @param {Record<string, string | number>} [query]
 * @param {AbortSignal} [signal]
 */
export async function list(path, query, signal) {
  /** @type {T[]} */
  const items = [];
  for await (const page of pages(path, query, signal)) items.push(...page.items);
  return items;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));
