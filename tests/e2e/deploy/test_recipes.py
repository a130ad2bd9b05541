"""The recipes of docs/ci.md and docs/capture.md, and those that the first release gave for a recording per test."""

from deploy_support import PYTEST_RECIPE, PYTHON, NamedOrigin, snippet, summary

from harness import PROJECT

NODE_RECIPE = """
// ouli.mjs
import { relative } from 'node:path';
import { beforeEach } from 'node:test';

if (process.env.OULI_URL) {
  beforeEach((test) => {
    const name = encodeURIComponent(`${relative('.', process.argv[1])} ${test.fullName}`);
    process.env.https_proxy = process.env.OULI_URL.replace('://', `://${name}:none@`);
  });
}
"""

PYTEST_FILE = """
import os
import httpx
import pytest
import requests

SESSION = requests.Session()


def note(name, answer):
    with open(f"seen/{name}", "w") as file:
        file.write(answer.text)


@pytest.mark.parametrize("case", ["é 1", "a:b@c", "100%41", "x" * 200])
def test_shared_session(case):
    note(case, SESSION.get(os.environ["URL"]))


def test_日本():
    note("httpx", httpx.get(os.environ["URL"]))
"""

NODE_FILE = """
import { writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { basename } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, it } from 'node:test';

for (const suite of ['é: one', 'two']) {
  describe(suite, () => {
    it('asks twice', async () => {
      const first = await (await fetch(process.env.URL)).text();
      const second = await text(await new Promise((done) => get(process.env.URL, done)));
      writeFileSync(`seen/${basename(process.argv[1])} ${suite}`, first + second);
    });
  });
}
"""


def answers_seen(ouli, origin, command, counts, **variables):
    """Runs a test suite whose tests write what they got into seen/."""
    folder = ouli.root / "seen"
    folder.mkdir(exist_ok=True)
    assert summary(ouli.run(*command, env={"URL": origin.url(), **variables})) == counts
    seen = {file.name: file.read_text() for file in folder.iterdir()}
    for name in seen:
        (folder / name).unlink()
    return seen


def test_pytest_keeps_a_recording_per_test_in_parallel(ouli, tls_origin):
    (ouli.root / "conftest.py").write_text(PYTEST_RECIPE)
    (ouli.root / "test_shop.py").write_text(PYTEST_FILE)
    command = ["run", "--", PYTHON, "-m", "pytest", "-n", "4"]
    live = answers_seen(ouli, tls_origin, command, (0, 5, 0, 0))
    assert len(set(live.values())) == len(list(ouli.dir.glob("*.ouli"))) == 5
    tls_origin.stop()
    serial = command[:command.index("-n")]
    assert answers_seen(ouli, tls_origin, serial, (5, 0, 0, 0), CI="true") == live
    assert answers_seen(ouli, tls_origin, [*serial, "-k", "100"], (1, 0, 0, 0), CI="true") == {"100%41": live["100%41"]}


def test_node_test_keeps_a_recording_per_test(ouli, tls_origin):
    (ouli.root / "ouli.mjs").write_text(NODE_RECIPE)
    for name in ("cart.test.mjs", "shop.test.mjs"):
        (ouli.root / name).write_text(NODE_FILE)
    command = ["run", "--", "node", "--import", "./ouli.mjs", "--test"]
    live = answers_seen(ouli, tls_origin, command, (0, 8, 0, 0))
    assert len(set(live.values())) == len(list(ouli.dir.glob("*.ouli"))) == 4
    tls_origin.stop()
    some = answers_seen(ouli, tls_origin, [*command, "--test-name-pattern", "two"], (4, 0, 0, 0), CI="true")
    assert some == {name: text for name, text in live.items() if name.endswith("two")}


PLAYWRIGHT_FILE = """
import { createRequire } from 'node:module';
import { launchOptions } from './ouli-chromium.mjs';

const { chromium } = createRequire(import.meta.url)('playwright-core');
const options = launchOptions();
options.args.push('--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1');
const browser = await chromium.launch({ ...options, executablePath: '/usr/bin/chromium' });
const page = await browser.newPage();
await page.goto('https://shop.example.test/');
console.log(await page.innerText('p'));
await browser.close();
"""


def test_playwright_s_chromium_trusts_ouli(ouli, authority):
    (ouli.root / "ouli-chromium.mjs").write_text(snippet("capture.md", "// ouli-chromium.mjs"))
    (ouli.root / "visit.mjs").write_text(PLAYWRIGHT_FILE)
    env = {"NODE_PATH": PROJECT / "tests/node_modules",
           "NO_PROXY": ".google.com,.googleapis.com,.gstatic.com,.gvt1.com"}
    with NamedOrigin(authority, "shop.example.test") as origin:
        origin.on("/", '<link rel="icon" href="data:,"><p>welcome', headers={"Content-Type": "text/html"})
        ouli.run("run", "--mode", "record", "--upstream-proxy", origin.url(), "--",
                 "curl", "https://shop.example.test/")
    done = ouli.run("run", "--mode", "replay", "--", "node", "visit.mjs", env=env)
    assert (done.stdout, summary(done)) == ("welcome\n", (1, 0, 0, 0))
