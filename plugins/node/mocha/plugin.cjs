// `mocha --require ouli/mocha`
'use strict';

const { Run } = require('../lib/run.cjs');
const { Worker } = require('../lib/worker.cjs');
const { follow } = require('./scopes.cjs');

// Test files may make their clients as they load, which is before any hook. Under --parallel each process loads this.
const run = process.env.MOCHA_WORKER_ID === undefined ? new Run() : undefined;
const worker = new Worker(process.cwd());
worker.announce();

exports.mochaHooks = {
  /** @this {any} */
  beforeAll() {
    this.timeout(0);
    return follow(worker, this.test);
  },
};

/** @this {any} Mocha's runner */
exports.mochaGlobalTeardown = async function conclude() {
  const passed = !this.failures;
  await run?.settleOrphans(passed);
  run?.stop(passed);
  // Mocha makes its exit status of the runner's failures alone.
  if (passed && process.exitCode) throw new Error('Ouli has failed the run');
};
