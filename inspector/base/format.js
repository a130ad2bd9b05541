// Numbers, times and recorded text, as they are shown.

const GROUPED = new Intl.NumberFormat("en-US");
/** Control characters but for tab and line ends, and those that reorder the text around them. */
const UNSEEN = /[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** @param {number} value */
export const grouped = (value) => GROUPED.format(value);

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {number} value */
const rounded = (value) => value.toFixed(value < 10 ? 1 : 0);

/** @param {number} bytes */
export function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return power === 0 ? `${bytes} B` : `${rounded(bytes / 1024 ** power)} ${["KiB", "MiB", "GiB"][power - 1]}`;
}

/** @param {number} microseconds */
export function duration(microseconds) {
  const milliseconds = microseconds / 1000;
  if (milliseconds < 1000) return `${rounded(milliseconds)} ms`;
  return milliseconds < 120_000 ? `${(milliseconds / 1000).toFixed(2)} s` : `${rounded(milliseconds / 60_000)} min`;
}

/** The local time of day. @param {string} isoTime */
export const timeOfDay = (isoTime) => `${new Date(isoTime).toTimeString().slice(0, 8)}.${isoTime.slice(-4, -1)}`;

/** With escapes for the characters that would hide, or disguise their neighbours. @param {string} text */
export const visible = (text) =>
  text.replace(UNSEEN, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`);

/** With the letters that JSON has escaped, such as `\u00fc`. It need not be whole JSON. @param {string} text */
export const unescaped = (text) =>
  text.replace(/(?:\\u[\da-f]{4})+|\\./gi, (escape) =>
    /^\\(u.|\/)/.test(escape) ? JSON.stringify(JSON.parse(`"${escape}"`)).slice(1, -1) : escape,
  );

/** Leaves what is no escape of UTF-8. @param {string} text */
export const percentDecoded = (text) =>
  text.replace(/(?:%[\da-f]{2})+/gi, (run) => {
    try {
      return decodeURIComponent(run);
    } catch {
      return run;
    }
  });

/** @param {string} text @param {number} length */
export const shortened = (text, length) => (text.length > length ? `${text.slice(0, length)}…` : text);

/** Not by `new URL`, which would tidy what was recorded. @param {string} url */
export function urlParts(url) {
  const [, host = "", path = "", query = ""] = /^(?:\w+:\/\/)?([^/?]*)([^?]*)\??(.*)$/s.exec(url) ?? [];
  return { host, path, query, target: query ? `${path}?${query}` : path };
}
