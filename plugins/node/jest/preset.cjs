// `preset: 'ouli'`
'use strict';

module.exports = {
  globalSetup: require.resolve('./setup.cjs'),
  globalTeardown: require.resolve('./teardown.cjs'),
  testRunner: require.resolve('./runner.cjs'),
};
