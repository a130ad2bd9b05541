// `node --require ouli/node-test --test`. Node loads it into the runner, and into the process of each test file.
'use strict';

const { isTestFile, isRunner, runsFilesItself } = require('./role.cjs');

if (isRunner) {
  const run = new (require('../lib/run.cjs').Run)();
  const isNarrowed = process.argv.length > 1 ||
    process.execArgv.some((option) => /^--(test-(name-pattern|skip-pattern|only|shard|rerun)|watch)/.test(option));
  process.once('beforeExit', () => run.settleOrphans(!isNarrowed && !process.exitCode));
  if (runsFilesItself) require('./hooks.cjs').installForAllFiles();
} else if (isTestFile) {
  // The file may send requests as it loads, so it waits until Ouli knows of it.
  const Module = /** @type {any} */ (require('node:module'));
  const { runMain } = Module;
  const ready = require('./hooks.cjs').install();
  Module.runMain = (/** @type {any[]} */ ...parameters) => ready.then(() => process.nextTick(runMain, ...parameters));
}
