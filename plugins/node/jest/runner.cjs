// Wraps Jest's own runner, which lets it follow the tests in any environment, from outside their sandbox.
'use strict';

const { mkdtempSync, realpathSync, rmdirSync } = require('node:fs');
const path = require('node:path');
const { Worker } = require('../lib/worker.cjs');

/**
 * @param {any} test or a describe block
 * @returns {string[]}
 */
function titlesOf(test) {
  return test.parent ? [...titlesOf(test.parent), test.name] : [];
}

/**
 * Names all tests in the order of their source, which --randomize is about to change.
 * @param {Worker} worker
 * @param {any} block
 */
function nameTests(worker, block) {
  for (const child of block.children) {
    if (child.children) nameTests(worker, child);
    else if (!child.concurrent) worker.names.of(child, titlesOf(child));
  }
}

/**
 * @param {Worker} worker
 * @param {{name: string, test: any}} event
 * @param {any} state
 */
async function follow(worker, { name, test }, state) {
  if (name === 'run_start') nameTests(worker, state.rootDescribeBlock);
  // Concurrent tests cannot be told apart, so they share the file's recording.
  if (!test || test.concurrent) return;
  if (name === 'test_start') await worker.enter(worker.names.of(test, titlesOf(test)));
  if (name === 'test_skip' || name === 'test_todo') await worker.leave(false);
  if (name === 'test_done') {
    const missed = await worker.leave(test.errors.length === 0);
    if (missed) test.errors.push(missed);
  }
}

/**
 * @param {any} globalConfig
 * @param {any} config
 * @param {any} environment
 * @param {any} runtime
 * @param {string} file
 * @param {any[]} rest
 */
module.exports = async (globalConfig, config, environment, runtime, file, ...rest) => {
  const paths = [path.dirname(realpathSync(process.argv[1])), config.rootDir];
  const circus = require(require.resolve('jest-circus/runner', { paths }));
  const worker = new Worker(file, environment.global);
  const { handleTestEvent } = environment;
  environment.handleTestEvent = async (/** @type {any} */ event, /** @type {any} */ state) => {
    await follow(worker, event, state);
    await handleTestEvent?.call(environment, event, state);
  };

  const mark = process.env.OULI_JEST_MARKS && mkdtempSync(`${process.env.OULI_JEST_MARKS}/`);
  await worker.enter(worker.names.file);
  let result;
  try {
    result = await (circus.default ?? circus)(globalConfig, config, environment, runtime, file, ...rest);
  } finally {
    while (worker.stack.length > 1) await worker.leave(false);
    const passed = Boolean(result) && !result.testExecError && result.numFailingTests === 0;
    const missed = await worker.leave(passed);
    if (mark && passed && !missed) rmdirSync(mark);
    if (missed && result) {
      result.testExecError ??= missed;
      result.failureMessage = `${result.failureMessage ?? ''}\n${missed.message}\n`;
    } else if (missed) {
      process.stderr.write(`${missed.message}\n`);
    }
  }
  return result;
};
