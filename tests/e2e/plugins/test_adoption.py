"""`pytest --ouli-adopt`, on suites that vcrpy and Betamax have really recorded."""

import gzip
import shutil
import sys

import pytest
from plugin_support import Project

from harness import BINARY, PROJECT

PYTEST = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--strict-markers"]
HEAD = "import asyncio, os, pathlib, pytest, requests\nURL, SHOP = os.environ['URL'], os.environ['SHOP']\n"


class Suite(Project):
    def __init__(self, ouli, origin):
        super().__init__(ouli, origin)
        self.env.update(PYTHONPATH=str(PROJECT / "plugins/python"), PYTEST_PLUGINS="ouli.plugin",
                        PYTEST_DISABLE_PLUGIN_AUTOLOAD="1", SHOP="harbour-lights")
        self.write("pytest.ini", "[pytest]\n")
        (self.root / "cassettes").mkdir()

    def write_tests(self, text):
        self.write("test_shop.py", text)
        self.write("test_shop.py", HEAD + (self.root / "test_shop.py").read_text())

    def adopt(self, *flags, status=0):
        """Records with the old tool, adopts, and deletes the cassettes."""
        self.run(*PYTEST, *flags, FIRST="1")
        sent = len(self.origin.requests)
        cassettes = {file: file.read_bytes() for file in (self.root / "cassettes").iterdir()}
        output = self.run(*PYTEST, *flags, "--ouli-adopt", status=status)
        assert cassettes == {file: file.read_bytes() for file in (self.root / "cassettes").iterdir()}
        assert len(self.origin.requests) == sent
        shutil.rmtree(self.root / "cassettes")
        return output

    def replay(self, *flags, **options):
        output = self.run(*PYTEST, *flags, "--ouli", CI="true", **options)
        assert not (self.root / "cassettes").exists()
        return output

    def stored(self):
        return "".join(self.run(BINARY, "export", file, "--format", "jsonl") for file in self.ouli.dir.glob("*.ouli"))


@pytest.fixture
def suite(ouli, origin):
    origin.on("/ok", "ok")
    return Suite(ouli, origin)


def test_vcrpy_with_decorators_blocks_markers_and_a_wide_fixture(suite):
    suite.origin.on("/packed", gzip.compress(b"cart " * 2000), headers={"Content-Encoding": "gzip"})
    suite.write_tests("""
        import aiohttp, vcr

        @pytest.fixture(scope="module")
        def login():
            with vcr.use_cassette("cassettes/login.yaml"):
                return requests.post(URL + "/login").text

        @vcr.use_cassette("cassettes/pay.yaml")
        def test_decorator(login):
            assert login == "POST /login #1"
            requests.post(URL + "/pay", json={"cents": int(os.environ.get("CENTS", 5))})

        def test_blocks(login):
            for name in "ab":
                with vcr.use_cassette(f"cassettes/{name}.yaml") as cassette:
                    text = requests.get(f"{URL}/{name}").text
                if "FIRST" in os.environ:
                    continue
                assert cassette.play_count == 1 and cassette.all_played
                assert [request.path for request in cassette.requests] == [f"/{name}"]
                assert [response["body"]["string"].decode() for response in cassette.responses] == [text]

        @pytest.mark.vcr
        def test_marker():
            assert requests.get(URL + "/packed").text == "cart " * 2000

        @vcr.use_cassette("cassettes/aiohttp.yaml")
        def test_aiohttp():
            async def send():
                async with aiohttp.ClientSession() as session:
                    await session.post(URL + "/json", json={"a": 1})
                    await session.post(URL + "/form", data={"a": "1"})
                    assert await (await session.get(URL + "/packed")).text() == "cart " * 2000
            asyncio.run(send())

        def test_refused():
            with vcr.use_cassette("cassettes/none.yaml", record_mode="none"), pytest.raises(Exception):
                requests.get(URL + "/never")
    """)
    flags = ["-p", "pytest_vcr", "-p", "xdist.plugin"]
    assert "5 of the 5 tests that passed also pass" in suite.adopt(*flags)
    assert len(suite.files()["test_shop.py::test_marker"]) < 5000
    suite.replay(*flags, "-n", "2")
    suite.replay(*flags, "-k", "blocks")
    assert "recorded 5, received 500" in suite.replay(*flags, CENTS="500", status=1)


def test_what_the_filters_of_vcrpy_hid_stays_hidden_also_in_later_recordings(suite):
    suite.write_tests("""
        import vcr

        def hide_path(request):
            request.uri = request.uri.replace(SHOP, "any")
            return request

        @vcr.use_cassette("cassettes/a.yaml", filter_query_parameters=["shop"], filter_headers=["X-Shop"],
                          filter_post_data_parameters=[("branch", "none")])
        def test_filters():
            requests.post(URL + "/ok", params={"shop": SHOP}, headers={"X-Shop": SHOP}, json={"branch": SHOP, "n": 1})
            requests.post(URL + "/ok", data={"branch": SHOP, "n": os.environ.get("N", "1")})

        @vcr.use_cassette("cassettes/b.yaml", before_record_request=hide_path)
        def test_function():
            requests.get(f"{URL}/shops/{SHOP}/cart")
    """)
    for shop in "harbour-lights", "other":
        suite.origin.on(f"/shops/{shop}/cart", "ok")
    suite.adopt()
    assert "harbour" not in suite.stored()
    suite.replay(SHOP="other")
    suite.replay(N="2", status=1)
    suite.replay("-k", "filters", OULI_MODE="record")
    assert "harbour" not in suite.stored()


def test_what_a_persister_fills_in_stays_hidden_unless_it_is_a_dummy(suite):
    suite.origin.on("/ok", {"shop": "harbour-lights", "user": "placeholder_user"})
    suite.write_tests("""
        import vcr
        from vcr.serialize import deserialize, serialize

        class Persister:
            def load_cassette(path, serializer):
                if not os.path.exists(path):
                    raise ValueError
                text = pathlib.Path(path).read_text()
                return deserialize(text.replace("<SHOP>", SHOP).replace("<USER>", "placeholder_user"), serializer)

            def save_cassette(path, content, serializer):
                text = serialize(content, serializer).replace(SHOP, "<SHOP>").replace("placeholder_user", "<USER>")
                pathlib.Path(path).write_text(text)

        recorder = vcr.VCR(serializer="json")
        recorder.register_persister(Persister)

        @recorder.use_cassette("cassettes/a.json")
        def test_one():
            assert requests.get(URL + "/ok", params={"at": SHOP}).json()["user"] == "placeholder_user"
    """)
    assert 'redact_env = ["SHOP"]' in suite.adopt()
    assert "harbour" not in suite.stored()
    suite.replay(SHOP="another-harbour")


def test_betamax_with_placeholders_a_hook_and_a_long_url(suite):
    suite.write_tests("""
        import betamax

        with betamax.Betamax.configure() as config:
            config.cassette_library_dir = "cassettes"
            config.define_cassette_placeholder("<SHOP>", SHOP)
            config.before_record(callback=lambda played, cassette: played.data["request"]["headers"].pop("X-Till", 0))

        def test_one():
            with betamax.Betamax(requests.Session()).use_cassette("one", record="once") as recorder:
                assert recorder.session.post(f"{URL}/{SHOP}/pay", data={"at": SHOP}).text.startswith("POST /")
                assert recorder.session.get(URL + "/ok", params={"q": "x" * 70000}).text == "ok"
                recorder.session.get(URL + "/ok", headers={"X-Till": "harbour-till"})
    """)
    suite.adopt()
    assert "harbour" not in suite.stored()
    suite.replay(SHOP="another-harbour")


def test_the_adoption_names_each_test_that_it_could_not_move(suite):
    suite.write_tests("""
        import vcr

        @vcr.use_cassette("cassettes/a.yaml")
        def test_moves():
            requests.get(URL + "/ok")

        @vcr.use_cassette("cassettes/b.yaml")
        def test_reads_its_cassette():
            requests.get(URL + "/ok")
            assert "OULI_URL" not in os.environ, "under Ouli"

        @pytest.mark.skipif("FIRST" not in os.environ, reason="not today")
        def test_is_skipped():
            pass
    """)
    output = suite.adopt(status=1)
    assert "fails under Ouli: test_shop.py::test_reads_its_cassette: AssertionError: under Ouli" in output
    assert "1 of the 2 tests" in output and "skipped under the old tool: 1;" in output


def test_the_marker_of_an_uninstalled_vcrpy_gives_a_recording(suite):
    suite.write("without_vcr.py", "import sys\nsys.modules['vcr'] = None\n")
    suite.write_tests("""
        @pytest.mark.vcr(match_on=["uri"])
        def test_one(vcr):
            requests.get(URL + "/ok")
            assert vcr.play_count == 1 and vcr.requests[0].uri == URL + "/ok"
    """)
    suite.env["PYTEST_PLUGINS"] = "without_vcr,ouli.plugin"
    suite.run(*PYTEST)
    suite.origin.stop()
    assert "1 replayed" in suite.run(*PYTEST, CI="true")


def test_the_adoption_learns_what_differs_in_each_run(suite):
    suite.write_tests("""
        import vcr

        @vcr.use_cassette("cassettes/a.yaml")
        def test_one():
            requests.post(URL + "/ok", json={"process": os.getpid(), "cents": int(os.environ.get("CENTS", 5))})
    """)
    assert "ouli: learned" in suite.adopt()
    suite.replay()
    assert "--ouli-mode auto" in suite.replay(CENTS="500", status=1)
