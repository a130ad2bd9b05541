// Gives each of Mocha's tests a recording, and one to the `before` and `after` hooks of each suite.
'use strict';

const { Names } = require('../lib/project.cjs');

/** @typedef {import('../lib/worker.cjs').Worker} Worker */
/** @typedef {{name: string, outer?: Scope, wasEntered?: boolean, hasFailed?: boolean}} Scope */

const rootHooks = 'session::hooks';

/** @type {Scopes | undefined} those of the files that run now */
let current;

class Scopes {
  /**
   * @param {Worker} worker
   * @param {any} root the suite of all files
   */
  constructor(worker, root) {
    this.worker = worker;
    /** @type {Map<unknown, Scope>} by file, suite or test */
    this.all = new Map([[root, { name: rootHooks }]]);
    /** @type {Scope[]} */
    this.entered = [];
    /** @type {Error[]} what was found on leaving a suite or a file */
    this.findings = [];
    /** @type {Record<string, Names>} */
    const names = {};
    /** Names all at once, so that a filter changes no name. */
    const add = (/** @type {any} */ item) => {
      const own = (names[item.file] ??= new Names(item.file ?? process.cwd()));
      // .only has taken the other tests out, so the file cannot vouch for its recordings.
      if (!this.all.has(item.file)) this.all.set(item.file, { name: own.file, hasFailed: root.hasOnly() });
      const outer = this.all.get(item.parent.root ? item.file : item.parent);
      this.all.set(item, { name: own.of(item, item.titlePath()), outer });
      [...item.tests ?? [], ...item.suites ?? []].forEach(add);
    };
    [...root.tests, ...root.suites].forEach(add);
  }

  /** @param {any} runnable a test or a hook */
  scopeOf(runnable) {
    const { parent, ctx } = runnable;
    const isAroundTest = parent._beforeEach.includes(runnable) || parent._afterEach.includes(runnable);
    const test = runnable.type === 'test' ? runnable : isAroundTest && ctx.currentTest;
    return this.all.get(test ? test.retriedTest() ?? test : parent) ?? this.all.get(parent);
  }

  /**
   * Leaves and enters recordings until this one is the innermost. Gives the errors of those that were left.
   * @param {Scope | undefined} scope
   */
  async moveTo(scope) {
    const path = [];
    for (let step = scope; step; step = step.outer) path.unshift(step);
    const errors = [];
    for (let last; (last = this.entered.at(-1)) && !path.includes(last); this.entered.pop()) {
      const missed = await this.worker.leave(!last.hasFailed);
      if (missed) errors.push(missed);
    }
    for (const step of path.slice(this.entered.length)) {
      await this.worker.enter(step.name, step.name === rootHooks);
      step.wasEntered = true;
      this.entered.push(step);
    }
    return errors;
  }

  /**
   * Runs a test or a hook in its recording, and fails it for a miss.
   * @param {any} runnable
   * @param {(done: (error?: any) => void) => void} start
   */
  async run(runnable, start) {
    const scope = this.scopeOf(runnable);
    this.findings.push(...await this.moveTo(scope));
    const error = await new Promise(start);
    if (scope && (error || runnable.isPending())) scope.hasFailed = true;
    // A hook that fails stops the suite, so the misses of a beforeEach wait for its test.
    const isDue = runnable.type === 'test' || scope === this.all.get(runnable.parent);
    const missed = isDue && await this.worker.takeMisses();
    if (!missed) return error;
    runnable.pending = false;
    if (error instanceof Error) missed.cause = error;
    return missed;
  }

  /** @param {any} hook the last afterEach */
  async concludeTest(hook) {
    const scope = this.scopeOf(hook);
    if (!scope) return;
    const [missed] = await this.moveTo(scope.outer);
    // Unlike a throw, this fails the test and lets the next one run.
    if (missed) hook.error(missed);
    // It may be tried again.
    scope.hasFailed = false;
  }

  async conclude() {
    this.findings.push(...await this.moveTo(undefined));
    for (const scope of this.all.values()) {
      if (!scope.wasEntered) await this.worker.skip(scope.name);
    }
    if (this.findings.length) throw new Error(this.findings.map((error) => error.message).join('\n\n'));
  }
}

/** @param {any} runnables the prototype of Mocha's tests and hooks */
function wrapRun(runnables) {
  const { run } = runnables;
  /** @param {(error?: any) => void} done */
  runnables.run = function runInRecording(done) {
    if (!current || this.isOulis || this.isPending()) return run.call(this, done);
    // Mocha's own callback must not run within the promise, which would swallow what it throws.
    const finish = (/** @type {any} */ error) => process.nextTick(done, error);
    return current.run(this, (resolve) => run.call(this, resolve)).then(finish, finish);
  };
}

/**
 * @param {Worker} worker
 * @param {any} hook the first root hook, which is running
 */
function follow(worker, hook) {
  const root = hook.parent;
  if (!current) wrapRun(Object.getPrototypeOf(Object.getPrototypeOf(hook)));
  const scopes = (current = new Scopes(worker, root));
  // Added this late, these follow the project's own root hooks.
  root.afterEach('Ouli', /** @this {any} */ function afterEach() { return scopes.concludeTest(this.test); });
  root.afterAll('Ouli', () => scopes.conclude());
  for (const own of [hook, root._afterEach.at(-1), root._afterAll.at(-1)]) {
    Object.assign(own, { isOulis: true }).timeout(0);
  }
}

module.exports = { follow };
