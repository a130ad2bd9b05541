// Which process this is. Threads and forks of a test inherit the options that load the plugin, and are neither.
'use strict';

const isFirst = require('node:worker_threads').isMainThread && !process.env.OULI_IN_TEST_FILE;
const isRunner = isFirst && process.execArgv.includes('--test') && !process.env.NODE_TEST_CONTEXT;
const runsFilesItself = isRunner &&
  /--(experimental-)?test-isolation[= ]none/.test([process.env.NODE_OPTIONS, ...process.execArgv].join(' '));

module.exports = { isRunner, runsFilesItself, isTestFile: isFirst && !isRunner && process.argv.length > 1 };
