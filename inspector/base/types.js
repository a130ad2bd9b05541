// The answers of the Control API. docs/openapi.yaml says what each field means.

/**
 * @template T
 * @typedef {{total: number, offset: number, next: number | null, items: T[]}} Page
 */

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {string} started
 * @property {boolean} proxy
 * @property {string} mode
 * @property {string} name
 * @property {string} dir
 * @property {{requests: number, events: number, hits: number, recorded: number, misses: number,
 *            failures: number, stubs: number}} totals
 */

/** @typedef {{name: string, file: string, interactions?: number, sealed?: boolean, warnings?: string[],
 *             revision?: string, error?: string}} Recording */

/**
 * @typedef {object} Summary
 * @property {number} index
 * @property {string} method
 * @property {string} url
 * @property {number} status
 * @property {"plain" | "sse" | "websocket" | "grpc"} kind
 * @property {string} media_type
 * @property {string} started
 * @property {number} wait_us
 * @property {number} total_us
 * @property {number} request_bytes
 * @property {number} response_bytes
 * @property {"complete" | "open" | "cut"} outcome
 * @property {string | null} failure
 * @property {boolean} redacted
 * @property {string | null} expires
 */

/** @typedef {{name: string, value: string}} Header */
/** @typedef {{truncated: boolean, text?: string, base64?: string}} Excerpt */
/** @typedef {{headers: Header[], body: Excerpt & {encoded: boolean}, trailers: Header[]}} Side */
/** @typedef {Summary & {sealed: boolean, request_hash: string, request: Side & {version: string},
 *                       response: Side & {reason: string}}} Interaction */
/** @typedef {Excerpt & {direction: "to_server" | "to_client", opcode: string, offset_us: number,
 *                       bytes: number}} Chunk */

/** @typedef {{index: number, method: string, url: string, status: number}} Reference */
/** @typedef {{kind: string, name: string, recorded: string | null, received: string | null}} Difference */
/** @typedef {{reason: string, nearest: Reference | null, expected: Reference | null, differences: Difference[],
 *             request: {method: string, url: string}, config: string, hint: string, unbound: string[],
 *             elsewhere: string[], finding: string}} Miss */
/** @typedef {{toml: string, ignores_body: boolean, others: number[]}} Selection */
/** @typedef {{kind: string, recorded: string, live: string, where: string}} Binding */

/**
 * @typedef {object} TrafficEvent
 * @property {number} sequence
 * @property {string} time
 * @property {string} verdict
 * @property {string} recording
 * @property {string} method
 * @property {string} url
 * @property {number} status
 * @property {number | null} index
 * @property {string} [message]
 * @property {Miss} [details]
 * @property {boolean} [patched]
 * @property {number} [tries]
 * @property {number} [first_try]
 * @property {string} [interaction]
 * @property {Binding[]} [bindings]
 */

export {};
