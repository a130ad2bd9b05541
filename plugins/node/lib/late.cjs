// Node reads NODE_OPTIONS and NODE_EXTRA_CA_CERTS only as it starts. This makes up for them where Ouli came later.
'use strict';

const { readFileSync } = require('node:fs');

const done = Symbol.for('ouli.late');

function applyVariables() {
  const tls = /** @type {any} */ (require('node:tls'));
  if (tls[done]) return;
  tls[done] = true;

  const preload = [...(process.env.NODE_OPTIONS ?? '').matchAll(/--require "((?:[^"\\]|\\.)*)"/g)].at(-1)?.[1];
  if (preload) require(preload.replace(/\\(.)/g, '$1'));

  // The preload adds Ouli's certificate itself, unless it stands in one file with the user's.
  if (process.env.NODE_EXTRA_CA_CERTS === process.env.OULI_CA_FILE) return;
  const { createSecureContext } = tls;
  tls.createSecureContext = (/** @type {import('node:tls').SecureContextOptions | undefined} */ options) => {
    const made = createSecureContext(options);
    const extra = process.env.NODE_EXTRA_CA_CERTS;
    if (extra && !options?.ca) made.context.addCACert(readFileSync(extra));
    return made;
  };
}

module.exports = { applyVariables };
