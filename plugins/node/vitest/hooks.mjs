// Runs before each test file, and gives each of its tests its recording.
import { createRequire } from 'node:module';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { separateFixtures, setConcurrent } from './fixtures.mjs';

/** @type {typeof import('../lib/worker.cjs')} */
const { Worker } = createRequire(import.meta.url)('../lib/worker.cjs');

const worker = new Worker(expect.getState().testPath ?? '');
await worker.enter(worker.names.file);
separateFixtures(test);

/** @type {Map<any, string>} */
const tests = new Map();

/**
 * Names all at once, so that a filter changes no name.
 * @param {any} suite
 * @param {string[]} titles
 */
function nameTests(suite, titles) {
  for (const task of suite.tasks) {
    if (task.tasks) nameTests(task, [...titles, task.name]);
    else tests.set(task, worker.names.of(task, [...titles, task.name]));
  }
}

beforeEach(async ({ task, onTestFinished }) => {
  if (!tests.has(task)) nameTests(task.file, []);
  // Concurrent tests cannot be told apart, so they share the file's recording.
  setConcurrent(Boolean(task.concurrent));
  if (task.concurrent) return;
  await worker.enter(tests.get(task) ?? '');
  // These run last to first, and after every afterEach.
  onTestFinished(async () => {
    const missed = await worker.leave(task.result?.state === 'pass');
    if (missed) throw missed;
  });
});

afterAll(async () => {
  for (const [task, name] of tests) {
    if (task.result?.state !== 'pass') await worker.skip(name);
  }
  const missed = await worker.leave(tests.size > 0 && [...tests.keys()].every((task) => task.result?.state !== 'fail'));
  if (missed) throw missed;
});
