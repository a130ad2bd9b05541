'use strict';

const { Run } = require('../lib/run.cjs');

module.exports = () => {
  // Under --watch, one Ouli serves all rounds.
  /** @type {any} */ (globalThis)[Symbol.for('ouli.run')] ??= new Run();
};
