'use strict';

/** @param {any} config Jest's global configuration */
module.exports = async (config) => {
  /** @type {import('../lib/run.cjs').Run | undefined} */
  const run = /** @type {any} */ (globalThis)[Symbol.for('ouli.run')];
  const narrowings = ['testPathPattern', 'testNamePattern', 'onlyChanged', 'onlyFailures', 'findRelatedTests', 'shard',
    'runTestsByPath', 'watch', 'watchAll'];
  await run?.settleOrphans(!narrowings.some((name) => config[name]) && !config.testPathPatterns?.patterns?.length);
};
