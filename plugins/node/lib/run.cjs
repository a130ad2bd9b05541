// A run of tests, as the runner's main process sees it: starts or joins Ouli, settles orphans, and stops it.
'use strict';

const { existsSync, writeSync } = require('node:fs');
const path = require('node:path');
const { attachLibrary } = require('./library.cjs');
const { projectFolder } = require('./project.cjs');

const testFile = /^.+?\.[cm]?[jt]sx?(?= |$)/s;

/** @param {string[]} lines */
function say(lines) {
  for (const line of lines) writeSync(2, `${line}\n`);
}

class Run {
  constructor() {
    this.orphans = process.env.OULI_ORPHANS;
    if (this.orphans && !['list', 'fail', 'prune'].includes(this.orphans)) {
      throw new Error('OULI_ORPHANS must be list, fail or prune');
    }
    this.before = { ...process.env };
    if (!process.env.OULI_URL) {
      this.own = new (require('./process.cjs').OuliProcess)();
      Object.assign(process.env, this.own.variables, { OULI_STARTED_BY_PLUGIN: String(process.pid) });
      // These slow the start of each test file's process, where Ouli's preload sets them anyway.
      if (!this.before.NODE_USE_ENV_PROXY) delete process.env.NODE_USE_ENV_PROXY;
      if (process.env.NODE_EXTRA_CA_CERTS === process.env.OULI_CA_FILE) delete process.env.NODE_EXTRA_CA_CERTS;
    }
    // A global setup may start the application here. A worker reports where this fails.
    attachLibrary();
    process.env.OULI_PROJECT = projectFolder();
    // Only now is the exit status known, and no test can be left.
    this.atExit = () => this.stop(!process.exitCode);
    process.on('exit', this.atExit);
  }

  /** @param {boolean} isWhole whether all tests ran and passed */
  async settleOrphans(isWhole) {
    if (!this.orphans) return;
    if (!isWhole && this.orphans === 'fail') process.exitCode ||= 1;
    if (!isWhole) return say(['ouli: OULI_ORPHANS did nothing: it needs a run of all tests that passes']);
    const control = new (require('./control.cjs').Control)();
    const lines = [];
    for (const { name, title, within, file } of await control.items('orphans')) {
      const source = testFile.exec(title)?.[0];
      // A file that is there and did not run may be another runner's.
      if (!source || (within === null && existsSync(path.join(projectFolder(), source)))) continue;
      if (this.orphans === 'prune') await control.call('DELETE', `recordings/${encodeURIComponent(name)}`);
      lines.push(`ouli: ${this.orphans === 'prune' ? 'deleted' : 'no test uses'} ${file}`);
    }
    say(lines.length ? lines : ['ouli: every recording has its test']);
    if (lines.length && this.orphans === 'fail') process.exitCode ||= 1;
  }

  /** @param {boolean} passed */
  stop(passed) {
    process.off('exit', this.atExit);
    if (!this.own) return;
    const { status, summary } = this.own.stop(passed);
    for (const name of [...Object.keys(this.own.variables), 'OULI_STARTED_BY_PLUGIN']) {
      if (this.before[name] === undefined) delete process.env[name];
      else process.env[name] = this.before[name];
    }
    this.own = undefined;
    say(summary);
    if (passed && status !== 0) process.exitCode = status;
  }
}

module.exports = { Run };
