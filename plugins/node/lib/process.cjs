// An `ouli run` of the plugin's own. It starts and stops without the event loop, as a preloaded script must.
'use strict';

const { spawn } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { packagedProgram } = require('./program.cjs');
const { projectFolder } = require('./project.cjs');

// The command that it wraps: prints its environment, then waits to be told how the tests ended. Should the runner die,
// the input ends, which counts as a failed run.
const standIn = ['sh', '-c', 'env -0 && printf "\\0" && read -r status && exit "$status"'];
const setByTheShell = ['_', 'OLDPWD', 'PWD', 'SHLVL'];
const reportingItsEnd = ['-c', '"$@"; printf "\\0\\0ended %s\\n" "$?"', 'sh'];
const ended = /\0\0ended (\d+)\n$/;

function findProgram() {
  const packaged = packagedProgram();
  const named = process.env.OULI_BINARY;
  if (named) return named.includes('/') ? path.resolve(named) : named;
  return packaged ?? 'ouli';
}

/** A file without a name, so that nothing is left however the run ends. */
function scratchFile() {
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'ouli-'));
  const descriptor = fs.openSync(path.join(folder, 'output'), 'a+');
  fs.rmSync(folder, { recursive: true });
  return descriptor;
}

/** @param {number} descriptor */
function contentOf(descriptor) {
  const bytes = Buffer.alloc(fs.fstatSync(descriptor).size);
  return bytes.toString('utf8', 0, fs.readSync(descriptor, bytes, 0, bytes.length, 0));
}

class OuliProcess {
  constructor() {
    // Names begin in this folder, so its recordings must not mix with those of a project around it.
    const hasConfig = process.env.OULI_DIR || process.env.OULI_CONFIG || fs.existsSync(path.join(projectFolder(), 'ouli.toml'));
    const command = [findProgram(), 'run', '--log-format', 'text', ...hasConfig ? [] : ['--dir', 'recordings'], '--', ...standIn];
    this.output = scratchFile();
    this.log = scratchFile();
    // In a session of its own, Ctrl-C leaves it to serve the tests' teardown.
    this.child = spawn('/bin/sh', [...reportingItsEnd, ...command],
      { cwd: projectFolder(), stdio: ['pipe', this.output, this.log], detached: true });
    if (!this.child.pid) throw new Error(`Ouli did not start: cannot run /bin/sh in ${projectFolder()}`);
    this.child.unref();
    /** @type {any} */ (this.child.stdin).on('error', () => {}).unref();
    const printed = this.waitFor(/\0\0/);
    if (ended.test(printed)) throw new Error(`Ouli did not start\n${contentOf(this.log)}`);
    const entries = printed.split('\0').filter(Boolean).map((entry) => entry.split(/=(.*)/s, 2));
    /** @type {Record<string, string>} */
    this.variables = Object.fromEntries(entries.filter(([name]) => !setByTheShell.includes(name)));
  }

  /**
   * Gives the exit status and the summary of `ouli run`.
   * @param {boolean} passed
   */
  stop(passed) {
    this.child.stdin?.write(passed ? '0\n' : '1\n');
    const status = Number(ended.exec(this.waitFor(ended))?.[1]);
    const summary = contentOf(this.log).split('\n').filter((line) => line.startsWith('ouli: '));
    for (const descriptor of [this.output, this.log]) fs.closeSync(descriptor);
    return { status, summary };
  }

  /** @param {RegExp} pattern */
  waitFor(pattern) {
    const pause = new Int32Array(new SharedArrayBuffer(4));
    for (let waited = 0; waited < 600_000; waited++) {
      const printed = contentOf(this.output);
      if (pattern.test(printed)) return printed;
      Atomics.wait(pause, 0, 0, 1);
    }
    throw new Error(`Ouli has not answered in ten minutes\n${contentOf(this.log)}`);
  }
}

module.exports = { OuliProcess };
