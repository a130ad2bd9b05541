#!/bin/sh
':' //; program=$(node -- "$0" --print-program) || exit; exec "$program" "$@"
// The npm package's `ouli` command. The shell runs the line above, and Node all that follows. Node cannot replace its
// process as the shell does, and only that leaves signals, nohup and open files to the binary.

const { packagedProgram, platformPackage } = require('../lib/program.cjs');
const { version } = require('../package.json');

function findProgram() {
  const program = packagedProgram();
  if (program) return program;
  throw new Error(['x64', 'arm64'].includes(process.arch)
    ? `Ouli's binary is not installed. It comes in the optional dependency ${platformPackage}@${version}: ` +
      'install that, or run "npm install --include=optional"'
    : `Ouli has no binary for ${process.arch}. Build one from source, and name it in OULI_BINARY for the plugins`);
}

try {
  const parameters = process.argv.slice(2);
  if (parameters[0] === '--print-program') {
    console.log(findProgram());
  } else {
    // Yarn hands every script to Node, whatever its first line says.
    const { spawnSync } = require('node:child_process');
    const { error, status, signal } = spawnSync(findProgram(), parameters, { stdio: 'inherit' });
    if (error) throw error;
    process.exitCode = signal ? 128 + require('node:os').constants.signals[signal] : Number(status);
  }
} catch (/** @type {any} */ error) {
  console.error(error.message);
  process.exitCode = 127;
}
