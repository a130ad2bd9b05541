// Each file of the suite that the `nodetest` row times: two tests of three calls each. Its name begins with its number.
'use strict';

const assert = require('node:assert');
const { basename } = require('node:path');
const { test } = require('node:test');

const { ORIGIN, CLIENT, BUCKET, NOCK_BACK_MODE } = process.env;
const nock = NOCK_BACK_MODE && require('nock');
if (nock) nock.back.fixtures = `${__dirname}/fixtures`;

const get = CLIENT === 'fetch' ? async (url) => (await fetch(url)).json() : (url) => new Promise((resolve, reject) => {
  require('node:https').get(url, (answer) => resolve(require('node:stream/consumers').json(answer))).on('error', reject);
});

for (const half of [0, 1]) {
  const number = 2 * parseInt(basename(__filename)) + half;
  test(`three calls ${number}`, async () => {
    const fixture = nock && await nock.back(`${number}.json`);
    for (let page = 3 * number; page < 3 * number + 3; page++) {
      assert.equal((await get(`${ORIGIN}/${BUCKET}/${page}`)).page, page);
    }
    fixture?.nockDone();
  });
}
