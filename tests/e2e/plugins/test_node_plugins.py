"""node:test, Jest, Vitest and Mocha with their plugins."""

import re
import subprocess

import pytest
from plugin_support import Project

from harness import BINARY

NODE = tuple(map(int, re.findall(r"\d+", subprocess.check_output(["node", "--version"], text=True))))
JEST = ["node", "node_modules/jest/bin/jest.js", "--cacheDirectory", "cache"]
VITEST = ["node", "node_modules/vitest/vitest.mjs", "run"]
MOCHA = ["node", "node_modules/mocha/bin/mocha.js", "--require", "ouli/mocha", "--timeout", "0", "*.test.js"]
REQUIRES = "const ouli = require('ouli'), fs = require('fs'), https = require('https'), assert = require('assert');\n"
RUNNERS = {
    "node:test": (["node", "--require", "ouli/node-test", "--test", "--test-reporter", "spec"], "--test-name-pattern",
                  "const { describe, test } = require('node:test');\n" + REQUIRES),
    "jest": (JEST, "-t", REQUIRES),
    "mocha": (MOCHA, "--grep", "const test = it;\n" + REQUIRES),
    "vitest": (VITEST, "-t", "import { describe, test } from 'vitest'; import * as ouli from 'ouli';\n"
               "import fs from 'fs'; import https from 'https'; import assert from 'assert';\n"),
}
HELPERS = """
const { URL, PAGE = '1' } = process.env;
const agent = new https.Agent({ keepAlive: true });
const get = async (path, options) => (await fetch(URL + path, options)).text();
const getByAgent = (path) => new Promise((done) => https.get(URL + path, { agent }, (r) => r.on('data', done)));
/** Fails where an earlier run saw something else. */
function same(file, value) {
  if (!fs.existsSync(file)) fs.writeFileSync(file, String(value));
  assert.equal(fs.readFileSync(file, 'utf8'), String(value));
}
"""

pytestmark = pytest.mark.skipif(NODE < (20, 16), reason="the plugins need Node 20.16")


class NodeProject(Project):
    def __init__(self, ouli, origin, runner):
        super().__init__(ouli, origin)
        self.command, self.name_filter, self._head = RUNNERS[runner]
        self.counts_failures = runner == "mocha"
        self.install_node_package()
        if runner == "mocha":
            # Mocha looks for the plugin from where it really lies, which is behind a link.
            self.env["NODE_PATH"] = str(self.root / "node_modules")
        self.write("jest.config.js", "module.exports = { preset: 'ouli', transform: {} };")
        self.write("vitest.config.mjs", "import ouli from 'ouli/vitest';\nexport default { plugins: [ouli()] };")

    def write_tests(self, name, text):
        self.write(name, self._head + HELPERS + text)

    def test(self, *arguments, **options):
        return self.run(*self.command, *arguments, **options)


@pytest.fixture(params=RUNNERS)
def project(request, ouli, tls_origin):
    return NodeProject(ouli, tls_origin, request.param)


def test_the_life_of_a_suite(project):
    """One test for each runner, since starting one is slow."""
    lasting = """
        describe('cart', () => {
          for (const n of [1, 2]) {
            test('adds', async () => same(`FILE-${n}`, [await get('/same'), await getByAgent('/same')]));
          }
        });
    """
    varying = """
        test('swallows', () => get(`/items?page=${PAGE}`));
        test('counts', () => get('/counted'));
        test('fails', async () => assert(await get('/counted') && PAGE === '1'));
        (process.env.LATER ? describe.skip : describe)('skipped', () => { test('inside', () => get('/skipped')); });
        test('stubs', async () => {
          await ouli.stub({ method: 'POST', path: '/pay' }, { json: { paid: true } }, { body: Buffer.from('again') });
          const pay = () => get('/pay', { method: 'POST', body: '{"cents":5}' });
          assert.equal(await pay() + await pay(), '{"paid":true}again');
          await ouli.fault('/pay', { status: 503 });
          assert.equal((await fetch(`${URL}/pay`, { method: 'POST' })).status, 503);
          const sent = await ouli.requests({ json: { cents: 5 } });
          assert.equal(sent.map((request) => request.json().cents).join(), '5,5');
        });
    """
    project.write_tests("a.test.js", lasting.replace("FILE", "a") + varying + "test('gone', () => get('/gone'));")
    project.write_tests("b.test.js", lasting.replace("FILE", "b"))
    assert "0 replayed, 13 recorded" in project.test()
    before = project.files()
    assert {"a.test.js cart > adds", "b.test.js cart > adds %232", "a.test.js skipped > inside"} < set(before)

    project.write_tests("a.test.js", lasting.replace("FILE", "a") + varying)
    (project.root / "b.test.js").unlink()
    output = project.test(CI="true", PAGE="2", OULI_ORPHANS="prune", status=2 if project.counts_failures else 1)
    assert re.search(r'swallows.*\n(.*\n){0,6}.*nearest: #0 GET .*/items.*\n.*recorded "1", received "2"', output)
    assert "7 replayed, 0 recorded, 1 missed" in output and project.files() == before

    output = project.test(project.name_filter, "counts|fails", OULI_MODE="record", PAGE="2", OULI_ORPHANS="prune",
                          status=1)
    after = project.files()
    assert "did nothing" in output and set(after) == set(before)
    assert [name for name in after if after[name] != before[name]] == ["a.test.js counts"]

    project.origin.stop()
    assert "no test uses" in project.test(CI="true", OULI_ORPHANS="fail", status=1)
    output = project.run(BINARY, "run", "--", *project.command, CI="true", LATER="1", OULI_ORPHANS="prune")
    assert "7 replayed, 0 recorded, 0 missed" in output
    assert set(project.files()) == {name for name in before if not re.search("^b.test|gone", name)}


@pytest.mark.parametrize("runner, command", [
    ("node:test", ["node", "--import", "ouli/node-test", "--test"]),
    ("jest", [*JEST, "--runInBand"]),
    ("vitest", [*VITEST, "--pool", "threads"]),
    ("mocha", MOCHA),
], ids=["import", "in band", "threads", "mocha"])
def test_a_process_that_started_before_ouli_trusts_it(ouli, tls_origin, runner, command):
    project = NodeProject(ouli, tls_origin, runner)
    project.write_tests("a.test.js", "test('one', async () => assert(await get('/a') && await getByAgent('/b')));")
    project.run(*command)
    assert list(project.files()) == ["a.test.js one"] and len(tls_origin.requests) == 2


def test_node_test_records_imports_and_subtests_and_refuses_concurrency(ouli, tls_origin):
    project = NodeProject(ouli, tls_origin, "node:test")
    project.write_tests("a.test.js", """
        const { before } = require('node:test');
        describe('suite', () => {
          before(() => get(`/before?page=${PAGE}`));
          test('outer', async (t) => {
            await get('/first');
            await t.test('inner', () => get('/inner'));
            t.after(() => get('/last'));
          });
        });
    """)
    project.test()
    assert sorted(project.files()) == ["a.test.js", "a.test.js suite > outer", "a.test.js suite > outer > inner"]
    output = project.test(CI="true", PAGE="2", status=1)
    assert "3 replayed, 0 recorded, 1 missed" in output and 'received "2"' in output
    project.write_tests("a.test.js", """
        describe('suite', { concurrency: true }, () => { for (const n of 'ab') test(n, () => get('/one')); });
    """)
    assert "turn concurrency off" in project.test(status=1)
    project.ouli.configure("no_such_key = 1")
    assert "no_such_key" in project.test(status=1)


@pytest.mark.parametrize("runner, options", [("node:test", []), ("jest", []), ("jest", ["--runInBand"]), ("vitest", []),
                                             ("vitest", ["--pool", "threads"])], ids=str)
def test_the_application_is_live_and_a_child_without_a_proxy_user_is_replayed(ouli, tls_origin, runner, options):
    project = NodeProject(ouli, tls_origin, runner)
    project.write_tests("a.test.js", """
        const { createServer } = process.getBuiltinModule('http');
        test('application', async () => {
          const server = createServer(async (_, answer) => answer.end(`${PAGE} ${await get('/rates')}`));
          await new Promise((done) => server.listen(0, done));
          const text = await (await fetch(`http://127.0.0.1:${server.address().port}/`)).text();
          server.close();
          assert.equal(text, `${PAGE} GET /rates #1`);
        });
        test('git', () => {
          process.getBuiltinModule('child_process').spawnSync('git', ['ls-remote', `${URL}/a.git`]);
        });
    """)
    project.test(*options)
    assert sorted(project.files()) == ["a.test.js application", "a.test.js git"]
    asked = len(tls_origin.requests)
    assert f"{asked} replayed, 0 recorded, 0 missed" in project.test(*options, CI="true", PAGE="2")
    assert len(tls_origin.requests) == asked


@pytest.mark.skipif(NODE < (22, 8), reason="needs a Node that can run all test files in one process")
@pytest.mark.parametrize("loader", ["--require", "--import"])
def test_node_test_without_isolation_has_the_same_recordings(ouli, tls_origin, loader):
    project = NodeProject(ouli, tls_origin, "node:test")
    for name in "ab":
        project.write_tests(f"{name}.test.js", f"test('one', async () => same('{name}', await get(`/one?${{PAGE}}`)));")
    project.test()
    command = ["node", loader, "ouli/node-test", "--test", "--experimental-test-isolation=none"]
    assert "2 replayed, 0 recorded, 0 missed" in project.run(*command, CI="true")
    project.run(*command, CI="true", PAGE="2", status=1)
    assert len(tls_origin.requests) == 2


def test_repeated_titles_keep_their_recordings_when_jest_shuffles_them(ouli, tls_origin):
    project = NodeProject(ouli, tls_origin, "jest")
    project.write_tests("a.test.js", "for (const n of 'abcdef') test('same', () => get(`/${n}`));")
    project.test()
    assert "6 replayed, 0 recorded, 0 missed" in project.test("--randomize", "--seed", "1", CI="true")


def test_a_file_fixture_of_vitest_replays_whichever_test_sets_it_up(ouli, tls_origin):
    project = NodeProject(ouli, tls_origin, "vitest")
    project.write_tests("a.test.js", """
        const shop = test.extend({ login: [async ({}, use) => use(await get('/login')), { scope: 'file' }] }).extend({
          cart: [async ({ login }, use) => { await use(login + await get('/cart')); await get('/end'); },
                 { scope: 'file' }],
        });
        for (const name of ['first', 'second']) shop(name, async ({ cart }) => same(name, cart + await get('/own')));
    """)
    project.test()
    names = ["first", "fixture:cart", "fixture:login", "second"]
    assert sorted(project.files()) == [f"a.test.js {name}" for name in names]
    assert "4 replayed, 0 recorded, 0 missed" in project.test("-t", "second", CI="true")


def test_mocha_records_hooks_and_retries_and_fails_only_the_test_that_missed(ouli, tls_origin):
    project = NodeProject(ouli, tls_origin, "mocha")
    project.write_tests("a.test.js", """
        before(() => get('/root'));
        for (const name of ['one', 'two']) describe(name, () => {
          before(() => get(`/before/${name}`));
          after(() => get(`/after/${name}`));
          afterEach(() => get(`/each?page=${name === 'one' ? PAGE : 1}`));
          let tries = 0;
          it('tries again', async function () { this.retries(1); await get('/try'); assert(tries++); });
          it('skips itself', function () { this.skip(); });
        });
    """)
    project.write_tests("b.test.js", "it('alone', () => get('/alone'));")
    project.test()
    assert {"session::hooks", "a.test.js one", "a.test.js two > tries again", "b.test.js alone"} < set(project.files())
    assert " 0 missed" in project.test("--grep", "two", CI="true", OULI_ORPHANS="fail")
    assert " 0 missed" in project.test("--parallel", "--jobs", "2", CI="true")
    output = project.test("--grep", "tries|alone", CI="true", PAGE="2", status=2)
    assert 'received "2"' in output and "3 passing" in output
    (project.root / "b.test.js").unlink()
    assert "no test uses" in project.test(CI="true", OULI_ORPHANS="fail", status=1)
