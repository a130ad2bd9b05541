// Gives each test of this process's file its recording.
'use strict';

const { afterEach, beforeEach } = require('node:test');
const { Names } = require('../lib/project.cjs');
const { Worker } = require('../lib/worker.cjs');

/** @typedef {import('node:test').TestContext & {passed?: boolean, filePath?: string}} Context */

/**
 * No hook runs for a skipped test, but every test is an asynchronous resource.
 * @returns {() => any[]} the skipped tests and suites so far
 */
function watchSkipped() {
  /** @type {any[]} */
  const tests = [];
  const init = (/** @type {number} */ _, /** @type {string} */ type, /** @type {number} */ __, /** @type {any} */ test) => {
    if (type === 'Test') tests.push(test);
  };
  require('node:async_hooks').createHook({ init }).enable();
  return () => tests.filter((test) => test.skipped);
}

/**
 * @param {any} test
 * @returns {string[]}
 */
function titlesOf(test) {
  return test.parent ? [...titlesOf(test.parent), test.name] : [];
}

/**
 * @param {Worker} worker
 * @param {(test: Context) => Names} namesFor
 */
function followTests(worker, namesFor) {
  /** @type {{test: Context, isSound: boolean}[]} */
  const running = [];
  const outcome = { allPassed: true };

  /** @param {Context} test */
  async function conclude(test) {
    if (running.at(-1)?.test !== test) return undefined;
    const isSound = running.pop()?.isSound && test.passed === true;
    const missed = await worker.leave(Boolean(isSound));
    if (missed || !test.passed) {
      outcome.allPassed = false;
      for (const outer of running) outer.isSound = false;
    }
    return missed;
  }

  beforeEach(async (context) => {
    const test = /** @type {Context} */ (context);
    // A hook of the test's own that threw has kept ours from running.
    for (let last; (last = running.at(-1)?.test)?.signal.aborted;) await conclude(last);
    const outer = running.at(-1)?.test.fullName;
    if (outer !== undefined && !test.fullName.startsWith(`${outer} > `)) {
      throw new Error(`Ouli cannot tell this test's requests from those of "${outer}": turn concurrency off in this file`);
    }
    const entry = { test, isSound: true };
    running.push(entry);
    const { skip } = test;
    test.skip = (message) => {
      entry.isSound = false;
      skip.call(test, message);
    };
    await worker.enter(namesFor(test).of(test, [test.fullName]));
  });

  afterEach((context) => {
    const test = /** @type {Context} */ (context);
    // Added this late, it follows the test's own.
    test.after(async () => {
      const missed = await conclude(test);
      if (missed && test.passed) throw missed;
      if (missed) test.diagnostic(missed.message);
    });
  });
  return outcome;
}

async function install() {
  process.env.OULI_IN_TEST_FILE = '1';
  const worker = new Worker(process.argv[1]);
  const skipped = process.env.OULI_ORPHANS ? watchSkipped() : () => [];
  await worker.enter(worker.names.file);

  const outcome = followTests(worker, () => worker.names);
  process.once('beforeExit', async () => {
    while (worker.stack.length > 1) await worker.leave(false);
    for (const test of skipped()) await worker.skip(`${worker.names.file} ${titlesOf(test).join(' > ')}`);
    const missed = await worker.leave(outcome.allPassed && !process.exitCode);
    if (!missed) return;
    process.stderr.write(`${missed.message}\n`);
    process.exitCode = 1;
  });
}

/** For --test-isolation=none. Node loads all files before any test, so what they send goes to the default recording. */
function installForAllFiles() {
  process.env.OULI_IN_TEST_FILE = '1';
  const worker = new Worker(process.cwd());
  worker.announce();
  /** @type {Record<string, Names>} */
  const names = {};
  followTests(worker, ({ filePath = '' }) => (names[filePath] ??= new Names(filePath)));
}

module.exports = { install, installForAllFiles };
