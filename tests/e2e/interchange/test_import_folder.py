"""A tree of cassettes becomes the recordings that its tests will ask for."""

import json
import shutil
import subprocess
import sys

from documents import SITE, entry, har
from test_cassettes import CASSETTES, exchange, vcrpy

# With OULI_URL it is the recipe of docs/ci.md, and without it the layout of pytest-recording.
CONFTEST = '''
import os
from urllib.parse import quote

import pytest
import vcr


@pytest.fixture(autouse=True)
def recording(request, monkeypatch):
    if proxy := os.environ.get("OULI_URL"):
        name = quote(request.node.nodeid.encode("ascii", "backslashreplace"), safe="")
        monkeypatch.setenv("http_proxy", proxy.replace("://", f"://{name}:none@"))
        yield
        return
    name = ".".join([*([request.cls.__name__] if request.cls else []), request.node.name])
    folder = request.path.parent / "cassettes" / request.path.stem
    with vcr.use_cassette(f"{folder}/{name}.yaml", filter_headers=["authorization"],
                          filter_query_parameters=[("api_key", "XXXX")]):
        yield
'''
SUITE = '''
import os
import random

import pytest
import requests

URL, KEY = os.environ["URL"], os.environ["KEY"]


@pytest.mark.parametrize("page", [1, 2])
def test_pages(page):
    assert requests.get(f"{URL}/items", params={"page": page, "api_key": KEY}).text.endswith(f"#{page}")


class TestOrders:
    def test_poll(self):
        placed = requests.post(f"{URL}/orders", json={"n": random.random()}, headers={"Authorization": f"Bearer {KEY}"})
        assert placed.text == "POST /orders #3"
        assert [requests.get(f"{URL}/orders/1").text[-2:] for _ in range(2)] == ["#4", "#5"]
'''


def write(ouli, files):
    for name, text in files.items():
        (ouli.root / name).parent.mkdir(parents=True, exist_ok=True)
        (ouli.root / name).write_text(text)


def test_a_suite_recorded_with_vcrpy_passes_after_one_import(ouli, origin):
    write(ouli, {"pytest.ini": "", "tests/conftest.py": CONFTEST, "tests/test_shop.py": SUITE})
    suite = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider"]
    env = {"URL": origin.url(""), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    subprocess.run(suite, cwd=ouli.root, env={**ouli.env, **env, "KEY": "the-real-key-0123"}, check=True)
    origin.stop()
    assert len(ouli.run("import", "tests/cassettes", "-o", "recordings/").stdout.splitlines()) == 3
    shutil.rmtree(ouli.root / "tests/cassettes")
    assert "3 passed" in ouli.run("run", "--mode", "replay", "--", *suite, env={**env, "KEY": "dummy"}).stdout


def test_each_tools_layout_gives_the_name_of_its_test(ouli):
    def cassette(answer):
        return vcrpy(exchange("/", answer))

    polly = json.loads(har(entry("/", "polly"), creator="Polly.JS"))
    polly["log"] = {"_recordingName": "the shop/has a cart", **polly["log"]}
    write(ouli, {
        "tests/test_a.py": "class TestA:\n    def test_one(self):\n        pass\n\n\ndef test_one():\n    pass\n\n\n"
                           "@vcr.use_cassette('tests/fixtures/given.yaml')\ndef test_é():\n    pass\n",
        "tests/cassettes/TestA.test_one[x].yaml": cassette("method"),
        "tests/cassettes/test_one.yaml": cassette("plain"),
        "tests/fixtures/given.yaml": cassette("given"),
        "tests/recordings/test_a.pyTestAtest_one.json": cassette("azure"),
        "tests/deep/test_a.py": "def test_one():\n    pass\n", "tests/deep/test_one": cassette("bare"),
        "tests/shop.test.js": "describe('the shop', () => {\n  it('has a cart', () => {\n  });\n"
                              "  it('pays', () => {\n    nockBack('pay.json');\n  });\n});\n",
        "tests/__recordings__/the-shop_1/has-a-cart_2/recording.har": json.dumps(polly),
        "tests/nock/pay.json": cassette("nock"),
        "tests/api/api_test.go": 'func TestGet(t *testing.T) {\n\trecorder.New("testdata/get")\n}\n',
        "tests/api/testdata/get.yaml": cassette("go"), "tests/vcr/Shop/lists_items.yml": cassette("ruby"),
        "tests/settings.json": "{}"})
    shutil.copytree(CASSETTES / "wiremock", ouli.root / "tests/stubs")
    assert "passed over: tests/settings.json" in ouli.run("import", "tests", "-o", "recordings/").stderr
    wanted = {"tests/test_a.py::TestA::test_one[x]": "method", "tests/test_a.py::test_one": "plain",
              "tests/test_a.py::test_\\xe9": "given", "tests/test_a.py::TestA::test_one": "azure",
              "tests/deep/test_a.py::test_one": "bare", "tests/shop.test.js the shop > has a cart": "polly",
              "tests/shop.test.js the shop > pays": "nock", "api TestGet": "go", "vcr/Shop/lists_items": "ruby"}
    with ouli.replay() as proxy:
        assert {name: proxy.get(SITE, headers={"X-Ouli-Recording": name}).text for name in wanted} == wanted
        assert proxy.get(SITE + "/digits", name="stubs").text == "1234"
    assert len(list(ouli.dir.iterdir())) == len(wanted) + 1


def test_one_broken_cassette_fails_the_import_but_not_the_others(ouli):
    write(ouli, {"old/a.yaml": vcrpy(exchange()) + "- [", "old/b.yaml": vcrpy(exchange())})
    assert "old/a.yaml, line" in ouli.run("import", "old", "-o", "recordings/", status=1).stderr
    assert [file.name for file in ouli.dir.iterdir()] == ["b.ouli"]
