// Words for a POSIX shell.

/** What a terminal acts on when it is pasted, quoted or not, and what would disguise the command. */
export const UNPASTABLE = /[\0-\t\v-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]+/g;

/** @param {string} text */
export function quoted(text) {
  if (/^[\w-]+$/.test(text)) return text;
  /** @param {string} run */
  const spelled = (run) => {
    const octal = Array.from(new TextEncoder().encode(run), (byte) => `\\${byte.toString(8).padStart(3, "0")}`);
    return `'"$(printf '${octal.join("")}')"'`;
  };
  // Backslashes stand outside the quotes, where fish reads them as other shells do.
  return `'${text.replace(/['\\]/g, "'\\$&'").replace(UNPASTABLE, spelled)}'`;
}
