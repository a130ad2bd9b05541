// JSON as it was written. JSON.parse would round big numbers, reorder keys and drop repeated ones.

/**
 * @typedef {object} JsonNode
 * @property {string} key a member's name, or an item's position
 * @property {string} source of a scalar; `{` or `[` for the others
 * @property {JsonNode[]} children
 */

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|[{}[\]]|[^\s,:{}[\]"]+/g;

/** Null where the text is not JSON. @param {string} text */
export function parseJson(text) {
  try {
    JSON.parse(text);
  } catch {
    return null;
  }
  /** @type {JsonNode} */
  const outside = { key: "", source: "[", children: [] };
  const open = [outside];
  /** @type {string | null} */
  let key = null;
  for (const [source] of text.matchAll(TOKEN)) {
    const parent = open[open.length - 1];
    if (source === "}" || source === "]") {
      open.pop();
    } else if (parent.source === "{" && key === null) {
      key = JSON.parse(source);
    } else {
      const node = { key: key ?? String(parent.children.length), source, children: [] };
      parent.children.push(node);
      if (source === "{" || source === "[") open.push(node);
      key = null;
    }
  }
  return outside.children[0];
}

/** Each scalar's JSON pointer and source, in order. @param {JsonNode} root @returns {Generator<[string, string]>} */
export function* scalarsOf(root) {
  const pending = [{ node: root, pointer: "" }];
  for (let next = pending.pop(); next; next = pending.pop()) {
    const { node, pointer } = next;
    if (node.children.length === 0) yield [pointer, node.source];
    for (const child of node.children.toReversed()) {
      pending.push({ node: child, pointer: `${pointer}/${child.key.replaceAll("~", "~0").replaceAll("/", "~1")}` });
    }
  }
}
