'use strict';

const { readdirSync, rmSync } = require('node:fs');

/** @param {any} config Jest's global configuration */
module.exports = async (config) => {
  /** @type {import('../lib/run.cjs').Run | undefined} */
  const run = /** @type {any} */ (globalThis)[Symbol.for('ouli.run')];
  const marks = process.env.OULI_JEST_MARKS;
  if (!run || !marks) return;
  const passed = readdirSync(marks).length === 0;
  rmSync(marks, { recursive: true });
  const narrowings = ['testPathPattern', 'testNamePattern', 'onlyChanged', 'onlyFailures', 'findRelatedTests', 'shard',
    'runTestsByPath', 'watch', 'watchAll'];
  const isNarrowed = narrowings.some((name) => config[name]) || config.testPathPatterns?.patterns?.length;
  await run.settleOrphans(passed && !isNarrowed);
  // Under --watch, this process has taken the proxy's variables in for good.
  if (!config.watch && !config.watchAll) run.stop(passed);
};
