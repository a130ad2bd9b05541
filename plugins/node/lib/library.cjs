// Ouli's library, for a process that was running before LD_PRELOAD was set.
'use strict';

const { isMainThread } = require('node:worker_threads');

/**
 * Has the library capture this process's sockets, and count its servers as the run's own.
 * @returns {string | undefined} the reason where it cannot
 */
function attachLibrary() {
  const file = process.env.OULI_LIBRARY;
  if (!file) return 'OULI_URL is set without the other variables of "ouli env"';
  // A thread's process has done it, and its other threads may be connecting.
  if (!isMainThread) return undefined;
  const library = { exports: /** @type {any} */ ({}) };
  try {
    process.dlopen(library, file);
  } catch (/** @type {any} */ error) {
    return error.message;
  }
  return library.exports.attach() ? undefined : 'the system forbids it to redirect calls';
}

module.exports = { attachLibrary };
