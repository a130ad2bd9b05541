// Where the binary is. npm installs it as an optional dependency, from the package of this platform.
'use strict';

const platformPackage = `@ouli/${process.platform}-${process.arch}`;

/** @returns {string | undefined} */
function packagedProgram() {
  if (process.platform !== 'linux') throw new Error(`Ouli runs on Linux only, and this is ${process.platform}`);
  try {
    return require.resolve(`${platformPackage}/ouli`);
  } catch {
    return undefined;
  }
}

module.exports = { packagedProgram, platformPackage };
