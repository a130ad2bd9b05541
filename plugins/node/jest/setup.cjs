'use strict';

const { mkdtempSync } = require('node:fs');
const { tmpdir } = require('node:os');
const path = require('node:path');
const { Run } = require('../lib/run.cjs');

module.exports = () => {
  /** @type {any} */ (globalThis)[Symbol.for('ouli.run')] ??= new Run();
  // Jest does not tell its teardown how the tests ended. So each file leaves a mark here, and takes it away if it passes.
  process.env.OULI_JEST_MARKS = mkdtempSync(path.join(tmpdir(), 'ouli-'));
};
