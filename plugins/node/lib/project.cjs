// Where the project is, and the names of its recordings.
'use strict';

const { existsSync } = require('node:fs');
const path = require('node:path');

/** The nearest folder with an ouli.toml or a package.json. Ouli runs there, and names begin there. */
function projectFolder() {
  if (process.env.OULI_PROJECT) return process.env.OULI_PROJECT;
  for (let folder = process.cwd(); folder !== path.dirname(folder); folder = path.dirname(folder)) {
    if (['ouli.toml', 'package.json'].some((name) => existsSync(path.join(folder, name)))) return folder;
  }
  return process.cwd();
}

/** The names of one test file and its tests. */
class Names {
  /** @param {string} file */
  constructor(file) {
    this.file = path.relative(projectFolder(), file);
    /** @type {Map<string, object[]>} */
    this.bearers = new Map();
  }

  /**
   * Tests of the same title are numbered, in the order in which they are first asked for.
   * @param {object} test
   * @param {string[]} titles of its suites, and its own
   */
  of(test, titles) {
    const name = Buffer.from(`${this.file} ${titles.join(' > ')}`).toString();
    const bearers = this.bearers.get(name) ?? [];
    if (!bearers.includes(test)) this.bearers.set(name, [...bearers, test]);
    const earlier = bearers.includes(test) ? bearers.indexOf(test) : bearers.length;
    return earlier ? `${name} #${earlier + 1}` : name;
  }
}

module.exports = { Names, projectFolder };
