// One test file as a worker of Ouli: its clients keep one proxy URL, and Ouli is told which recording that means.
'use strict';

const { Control } = require('./control.cjs');
const { attachLibrary } = require('./library.cjs');
const { Names } = require('./project.cjs');

/** @param {string[]} misses */
function explanation(misses) {
  if (!misses.length) return undefined;
  const text = misses.map((miss) => `Ouli: ${miss}`).join('\n\n');
  const learning = text.includes('mode learn')
    ? ' To learn which values differ in each run, run with OULI_MODE=learn.' : '';
  const error = new Error(`${text}\n\nTo record what is missing, run with OULI_MODE=auto.${learning}`);
  // The place of the plugin's hook would only distract.
  error.stack = `Error: ${error.message}`;
  return error;
}

// Node reads NODE_OPTIONS only as it starts, which was before Ouli did.
function loadPreload() {
  const preload = [...(process.env.NODE_OPTIONS ?? '').matchAll(/--require "((?:[^"\\]|\\.)*)"/g)].at(-1)?.[1];
  if (preload) require(preload.replace(/\\(.)/g, '$1'));
}

// The same for all files of a process or thread, since they may share clients.
const name = `ouli-worker-${process.pid}-${Math.random().toString(36).slice(2)}`;

class Worker {
  /**
   * @param {string} file
   * @param {any} scope the global object of the file's tests
   */
  constructor(file, scope = globalThis) {
    if (!process.env.OULI_URL) new (require('./run.cjs').Run)();
    if (process.env.OULI_STARTED_BY_PLUGIN === String(process.pid)) loadPreload();
    this.control = new Control();
    this.names = new Names(file);
    /** @type {{recording: string, shared: boolean, misses: string[], hasMissed?: boolean}[]} */
    this.stack = [];

    const own = `http://${name}:${encodeURIComponent(this.control.token)}@${this.control.url.host}`;
    const general = process.env.https_proxy;
    for (const [variable, value] of Object.entries(process.env)) {
      if (value === general && /proxy/i.test(variable)) process.env[variable] = own;
    }
    if (scope.process.env !== process.env) {
      for (const [variable, value] of Object.entries(process.env)) scope.process.env[variable] ??= value;
      for (const variable of Object.keys(process.env)) {
        if (process.env[variable] === own) scope.process.env[variable] = own;
      }
    }
    scope[Symbol.for('ouli.worker')] = this;
    this.obstacle = attachLibrary();
  }

  get recording() {
    return this.stack.at(-1)?.recording;
  }

  /** Makes the worker known to Ouli at once, for a process that cannot wait for enter(). */
  announce() {
    const script = 'new (require(process.argv[1]).Control)().call("PUT", process.argv[2], {})';
    const parameters = ['-e', script, require.resolve('./control.cjs'), `workers/${name}`];
    require('node:child_process').execFileSync(process.execPath, parameters);
  }

  /**
   * Sends requests to this recording until leave().
   * @param {string} recording
   * @param {boolean} [shared] whether other processes may enter it too
   */
  async enter(recording, shared = false) {
    if (this.obstacle) {
      throw new Error(`Ouli cannot capture the sockets of this process (${this.obstacle}). Start the tests with "ouli run"`);
    }
    const outer = this.stack.at(-1);
    this.stack.push({ recording, shared, misses: [] });
    const misses = await this.#tell();
    outer?.misses.push(...misses);
  }

  /**
   * Concludes the recording, and gives the error for its misses, if it had any.
   * @param {boolean} [passed] without it the recording stays open, to be entered again
   */
  async leave(passed) {
    const { misses = [], hasMissed } = this.stack.pop() ?? {};
    return explanation([...misses, ...await this.#tell(passed && !hasMissed)]);
  }

  /** Gives the error for the misses of the current recording so far, if it had any. */
  async takeMisses() {
    const current = this.stack.at(-1);
    const misses = [...current?.misses.splice(0) ?? [], ...await this.#tell()];
    if (current && misses.length) current.hasMissed = true;
    return explanation(misses);
  }

  /**
   * Keeps the recording of a test that does not run, and those of its subtests, from counting as orphans.
   * @param {string} recording
   */
  async skip(recording) {
    if (!process.env.OULI_ORPHANS) return;
    await this.enter(recording);
    await this.leave(false);
  }

  /**
   * @param {boolean} [passed]
   * @returns {Promise<string[]>}
   */
  async #tell(passed) {
    // A file's own recording holds the hooks of all its suites, of which only some may run.
    const { recording, shared } = this.stack.at(-1) ?? {};
    const step = { recording, shared, passed, partial: this.stack.length === 0 };
    return (await this.control.call('PUT', `workers/${name}`, step)).misses;
  }
}

module.exports = { Worker };
