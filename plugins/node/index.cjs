// What a test can do with its own recording. index.d.ts describes it.
'use strict';

/** @typedef {import('./index.d.ts').Selection} Selection */

/** The plugin leaves it on the global object, which is all that a test's sandbox shares with it. */
function current() {
  /** @type {import('./lib/worker.cjs').Worker | undefined} */
  const worker = /** @type {any} */ (globalThis)[Symbol.for('ouli.worker')];
  if (!worker?.recording) throw new Error('Ouli has no recording here: turn its plugin on, and call this within a test');
  return { control: worker.control, route: `recordings/${encodeURIComponent(worker.recording)}` };
}

/** @param {Selection} request */
function selection(request) {
  return typeof request === 'string' ? { path: request } : request;
}

/**
 * @param {Selection} request
 * @param {object} action
 */
async function addRule(request, action) {
  const { control, route } = current();
  await control.call('POST', `${route}/rules`, { ...selection(request), ...action });
}

/** @param {import('./index.d.ts').Answer} answer */
function asJson({ body, ...rest }) {
  return ArrayBuffer.isView(body) ? { ...rest, base64: Buffer.from(body).toString('base64') } : { ...rest, body };
}

/** @param {any} item */
function sentRequest({ method, url, headers: fields, body: { base64, text = '' } }) {
  /** @type {Record<string, string>} */
  const headers = {};
  for (const { name, value } of fields) {
    const key = name.toLowerCase();
    headers[key] = Object.hasOwn(headers, key) ? `${headers[key]}, ${value}` : value;
  }
  const body = base64 ? Buffer.from(base64, 'base64') : Buffer.from(text);
  return { method, url, headers, body, text: body.toString(), json: () => JSON.parse(body.toString()) };
}

/** @type {typeof import('./index.d.ts').stub} */
exports.stub = (request, ...answers) => addRule(request, { stub: answers.length ? answers.map(asJson) : {} });

/** @type {typeof import('./index.d.ts').patch} */
exports.patch = (request, patch) => addRule(request, { patch });

/** @type {typeof import('./index.d.ts').fault} */
exports.fault = (request, fault) => addRule(request, { fault });

/** @type {typeof import('./index.d.ts').requests} */
exports.requests = async (request = {}) => {
  const { control, route } = current();
  const { query = {}, headers = {}, json, ...rest } = selection(request);
  const filters = [
    ...Object.entries(rest),
    ...Object.entries(query).map(([name, value]) => [`query.${name}`, value]),
    ...Object.entries(headers).map(([name, value]) => [`header.${name}`, value]),
    ...(json === undefined ? [] : [['json', JSON.stringify(json)]]),
  ];
  const items = await control.items(`${route}/requests`, filters.map((pair) => pair.map(encodeURIComponent).join('=')));
  return Array.from(items, sentRequest);
};
