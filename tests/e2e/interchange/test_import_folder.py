"""A tree of cassettes becomes the recordings that its tests will ask for."""

import json
import shutil
import subprocess
import sys

import pytest

from documents import SITE, entry, har, jsonl, line
from test_cassettes import CASSETTES, exchange, vcrpy

# With OULI_URL it names the recording after the cassette, and without it vcrpy records.
CONFTEST = '''
import os
from urllib.parse import quote

import pytest
import vcr


@pytest.fixture(autouse=True)
def recording(request, monkeypatch):
    name = f"{request.path.stem}/{request.node.name}"
    if proxy := os.environ.get("OULI_URL"):
        monkeypatch.setenv("http_proxy", proxy.replace("://", f"://{quote(name, safe='')}:none@"))
        yield
        return
    with vcr.use_cassette(f"tests/cassettes/{name}.yaml", filter_headers=["authorization"],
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
    said = ouli.run("import", "tests/cassettes", "-o", "recordings/").stdout
    assert said.endswith("total: 5 interactions in 3 recordings\n")
    shutil.rmtree(ouli.root / "tests/cassettes")
    assert "3 passed" in ouli.run("run", "--mode", "replay", "--", *suite, env={**env, "KEY": "dummy"}).stdout


def test_each_tools_layout_gives_the_name_of_its_test(ouli):
    def cassette(answer):
        return vcrpy(exchange("/", answer))

    polly = json.loads(har(entry("/", "polly"), creator="Polly.JS"))
    polly["log"] = {"_recordingName": "the shop/has a cart", **polly["log"]}
    write(ouli, {
        "tests/test_a.py": "def test_one():\n    pass\n", "tests/cassettes/test_one[1.5]": cassette("python"),
        "tests/shop.test.js": "describe('the shop', () => {\n  it('has a cart', () => {\n  });\n"
                              "  it('pays', () => {\n    nockBack('pay.json');\n  });\n});\n",
        "tests/__recordings__/the-shop_1/has-a-cart_2/recording.har": json.dumps(polly),
        "tests/nock/pay.json": cassette("nock"),
        "tests/api/api_test.go": 'func TestGet(t *testing.T) {\n\trecorder.New("testdata/get")\n}\n',
        "tests/api/testdata/get.yaml": cassette("go"), "tests/vcr/Shop/lists_items.yml": cassette("ruby"),
        "tests/settings.json": "{}"})
    shutil.copytree(CASSETTES / "wiremock", ouli.root / "tests/stubs")
    assert "passed over: tests/settings.json" in ouli.run("import", "tests", "-o", "recordings/").stderr
    wanted = {"cassettes/test_one[1.5]": "python", "tests/shop.test.js the shop > has a cart": "polly",
              "tests/shop.test.js the shop > pays": "nock", "api TestGet": "go", "vcr/Shop/lists_items": "ruby"}
    with ouli.replay() as proxy:
        assert {name: proxy.get(SITE, headers={"X-Ouli-Recording": name}).text for name in wanted} == wanted
        assert proxy.get(SITE + "/digits", name="stubs").text == "1234"
    assert len(list(ouli.dir.iterdir())) == len(wanted) + 1


def test_one_broken_cassette_fails_the_import_but_not_the_others(ouli):
    write(ouli, {"old/a.yaml": vcrpy(exchange()) + "- [", "old/b.yaml": vcrpy(exchange())})
    assert "old/a.yaml, line" in ouli.run("import", "old", "-o", "recordings/", status=1).stderr
    assert [file.name for file in ouli.dir.iterdir()] == ["b.ouli"]


@pytest.mark.parametrize("text, status, total", [
    (vcrpy({"asked": "/cart", "got": 200}), 1, "1 interaction in 1 recording; 1 cassette left out"),
    (vcrpy(exchange("ftp://a/")), 1, "1 interaction in 1 recording, 1 skipped; 1 cassette left out"),
    ("version https://git-lfs.github.com/spec/v1\n", 1, "1 interaction in 1 recording; 1 cassette left out"),
    (vcrpy({}, exchange()), 0, "2 interactions in 2 recordings, 1 skipped"),
    (vcrpy(), 0, "1 interaction in 1 recording; 1 other file passed over"),
    ('{"entries": [{"word": "a"}]}', 0, "1 interaction in 1 recording; 1 other file passed over"),
    ("openapi: 3.0.0\n", 0, "1 interaction in 1 recording; 1 other file passed over")], ids=range(7))
def test_the_import_ends_with_totals_and_fails_for_a_lost_cassette(ouli, text, status, total):
    write(ouli, {"old/a.yaml": text, "old/b.yaml": vcrpy(exchange())})
    done = ouli.run("import", "old", "-o", "recordings/", status=status)
    assert done.stdout.endswith(f"total: {total}\n") and "old/a.yaml" in done.stderr


def test_each_request_goes_to_the_recording_that_it_names(ouli):
    names = ["a", "b", "a", None, "b"]
    lines = [line("/", str(n), {"headers": {"Test-Name": name} if name else {}}) for n, name in enumerate(names)]
    entries = [entry("/", name, request={"headers": [{"name": "Test-Name", "value": name}]}) for name in "cd"]
    write(ouli, {"old/calls.jsonl": jsonl(*lines), "old/page.har": har(*entries)})
    ouli.run("import", "old", "-o", "recordings/")
    with ouli.replay() as proxy:
        got = [proxy.get(SITE, headers={"Test-Name": name or "calls"}).text for name in [*names, "c", "d"]]
    assert "".join(got) == "01234cd"
