"""Plain pytest with the plugin."""

import re
import sys

import pytest
from plugin_support import Project

from harness import BINARY, PROJECT

PYTEST = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider"]
HEAD = """
import os, urllib.request, uuid
import pytest

URL = os.environ["URL"]
OPENER = urllib.request.build_opener()


def get(path, data=None, method=None):
    try:
        return OPENER.open(urllib.request.Request(URL + path, data, method=method)).read().decode()
    except OSError as error:
        return str(error)
"""


@pytest.fixture
def project(ouli, tls_origin):
    made = Project(ouli, tls_origin)
    made.env.update(PYTHONPATH=str(PROJECT / "plugins/python"), PYTEST_PLUGINS="ouli.plugin",
                    PYTEST_DISABLE_PLUGIN_AUTOLOAD="1")
    made.write("pytest.ini", "[pytest]\nouli = true\n")
    return made


def write_tests(project, text, name="test_shop.py"):
    project.write(name, text)
    project.write(name, HEAD + (project.root / name).read_text())


def failures(output):
    return sorted(re.findall(r"^(?:FAILED|ERROR) \S+::(\S+)", output, re.MULTILINE))


@pytest.mark.sanitized
@pytest.mark.concurrency
def test_each_test_has_its_recording_with_workers_and_lasting_clients(project):
    project.write("conftest.py", "import httpx\nCLIENT = httpx.Client()\n")
    write_tests(project, """
        from conftest import CLIENT
        AT_IMPORT = get("/import")

        @pytest.fixture(scope="session")
        def bucket():
            name = uuid.uuid4()
            assert "PUT" in get(f"/buckets/{name}", b"", "PUT")
            yield
            assert "DELETE" in get(f"/buckets/{name}", method="DELETE")

        @pytest.mark.parametrize("case", ["é 1", "a:b@c", "100%41", "x" * 200])
        def test_one(case, bucket):
            seen = [AT_IMPORT, CLIENT.get(URL + "/same").text, get("/same")]
            file = "seen-" + case
            if not os.path.exists(file):
                open(file, "w").write(repr(seen))
            assert open(file).read() == repr(seen)
    """)
    assert "0 replayed, 11 recorded" in project.run(*PYTEST)
    assert len(project.files()) == 6 and {"test_shop.py::bucket", "test_shop.py"} < set(project.files())
    project.origin.stop()
    assert "0 recorded, 0 missed" in project.run(*PYTEST, "-p", "xdist.plugin", "-n", "2", CI="true")
    assert "5 replayed" in project.run(BINARY, "run", "--token", "a:b", "--", *PYTEST, "-k", "100", CI="true")


def test_workers_record_in_parallel(project):
    write_tests(project, """
        @pytest.mark.parametrize("case", range(4))
        def test_one(case):
            assert f"/{case} #" in get(f"/{case}")
    """)
    project.run(*PYTEST, "-p", "xdist.plugin", "-n", "2", "--ouli-mode", "record")
    assert sorted(project.files()) == [f"test_shop.py::test_one[{case}]" for case in range(4)]
    project.origin.stop()
    assert "4 replayed, 0 recorded" in project.run(*PYTEST)


def test_installed_alone_it_changes_nothing(project):
    project.write("pytest.ini", "")
    write_tests(project, """
        def test_one():
            import sys
            assert not {"OULI_URL", "https_proxy"} & set(os.environ) and "ouli.run" not in sys.modules
    """)
    assert "ouli:" not in project.run(*PYTEST, OULI_BINARY="/nowhere")
    assert "there is no ouli program" in project.run(*PYTEST, "--ouli", OULI_BINARY="/nowhere", status=1)
    project.ouli.configure("no_such_key = 1")
    assert "no_such_key" in project.run(*PYTEST, "--ouli", status=4)


def test_a_marker_covers_its_test_alone(project):
    project.write("pytest.ini", "")
    write_tests(project, """
        @pytest.mark.ouli
        def test_marked():
            assert "/marked #" in get("/marked")

        @pytest.mark.ouli("given name")
        def test_named():
            assert "/named #" in get("/named")

        def test_plain():
            assert "/plain #" in get("/plain")
    """)
    project.run(*PYTEST)
    assert set(project.files()) == {"test_shop.py::test_marked", "given name"}
    project.run(*PYTEST, CI="true")
    assert [request.path for request in project.origin.requests] == ["/marked", "/named", "/plain", "/plain"]


def test_a_swallowed_miss_fails_its_own_test(project):
    write_tests(project, """
        PAGE = os.environ.get("PAGE", "1")

        @pytest.fixture
        def prepared():
            get("/prepare?page=" + PAGE)

        def test_swallows():
            get("/items?page=" + PAGE)

        def test_innocent():
            get("/other")

        def test_notices():
            assert "#" in get("/noticed?page=" + PAGE)

        def test_in_setup(prepared):
            pass
    """)
    project.run(*PYTEST)
    output = project.run(*PYTEST, "--ouli-mode", "replay", PAGE="2", status=1)
    assert failures(output) == ["test_in_setup", "test_notices", "test_swallows"]
    reports = re.split(r"^_+ (\w+) _+$", output, flags=re.MULTILINE)
    for test, path in (("test_swallows", "/items"), ("test_notices", "/noticed"), ("test_in_setup", "/prepare")):
        report = reports[reports.index(test) + 1]
        assert re.search(f"nearest: #0 GET .*{path}", report) and 'recorded "1", received "2"' in report


@pytest.mark.parametrize("wide", [False, True], ids=["alone", "before a wide fixture ends"])
def test_a_miss_in_a_teardown_is_an_error_of_its_test(project, wide):
    write_tests(project, f"""
        @pytest.fixture(scope="module", autouse={wide})
        def wide():
            pass

        @pytest.fixture
        def cleaned():
            yield
            get("/clean?page=" + os.environ.get("PAGE", "1"))

        def test_one(cleaned):
            get("/items")
    """)
    project.run(*PYTEST)
    output = project.run(*PYTEST, "--ouli-mode", "replay", PAGE="2", status=1)
    assert "ERROR at teardown of test_one" in output and output.count('recorded "1", received "2"') == 1


def test_only_a_test_that_passed_replaces_its_recording(project):
    write_tests(project, """
        @pytest.mark.parametrize("end", ["passes", "fails", "skips", "dies"])
        def test_one(end):
            get("/counted")
            if "AGAIN" in os.environ:
                {"passes": int, "fails": pytest.fail, "skips": pytest.skip, "dies": pytest.exit}[end]("0")
    """)
    project.run(*PYTEST)
    before = project.files()
    project.run(*PYTEST, "--ouli-mode", "record", AGAIN="1", status=2)
    after = project.files()
    assert set(after) == set(before)
    assert [name for name in after if after[name] != before[name]] == ["test_shop.py::test_one[passes]"]


def test_orphans_are_settled_only_after_a_whole_run(project):
    tests = """
        def test_stays():
            get("/stays")

        @pytest.mark.skipif("LATER" in os.environ, reason="")
        def test_skipped():
            get("/skipped")
    """
    gone = f"""
        @pytest.mark.parametrize("case", ["short", "{'long' * 70}"])
        def test_gone(case):
            get("/gone")
    """
    write_tests(project, tests + gone)
    write_tests(project, tests, "test_deleted.py")
    write_tests(project, """
        if "LATER" in os.environ:
            pytest.skip("", allow_module_level=True)
    """ + tests, "test_elsewhere.py")
    project.run(*PYTEST)
    project.ouli.run("run", "--name", "by-hand", "--", "curl", "-sS", project.origin.url())
    write_tests(project, tests)
    (project.root / "test_deleted.py").unlink()
    before = set(project.files())
    for narrowing in (["-k", "stays"], ["test_shop.py"]):
        assert "did nothing" in project.run(*PYTEST, "--ouli-orphans", "prune", *narrowing, LATER="1")
    assert project.run(*PYTEST, "--ouli-orphans", "list", LATER="1").count("no test uses") == 4
    assert "no test uses" in project.run(*PYTEST, "--ouli-orphans", "fail", LATER="1", status=1)
    assert set(project.files()) == before
    project.run(*PYTEST, "--ouli-orphans", "prune", "-p", "xdist.plugin", "-n", "1", LATER="1")
    assert set(project.files()) == {name for name in before if "test_gone" not in name and "deleted" not in name}


def test_the_fixture_adds_rules_for_one_test_and_lists_its_requests(project):
    write_tests(project, """
        def test_rules(ouli):
            ouli.stub({"method": "POST", "path": "/pay"}, json={"paid": True})
            ouli.stub("/turns", {"body": "first"}, {"body": b"second"})
            ouli.fault("/flaky", status=503, times=1)
            assert get("/pay?try=1", b'{"cents": 5}') == '{"paid":true}'
            assert [get("/turns"), get("/turns")] == ["first", "second"]
            if "CI" in os.environ:
                assert "503" in get("/flaky")
                ouli.patch("/flaky", status=418)
                assert "418" in get("/flaky")
            else:
                get("/flaky"), get("/flaky")
            [sent] = ouli.requests({"method": "POST", "query": {"try": "1"}})
            assert (sent.json(), sent.headers["content-length"]) == ({"cents": 5}, "12")
            assert len(ouli.requests("/turns")) == 2 and len(ouli.requests()) == 5
            with pytest.raises(Exception, match="colour"):
                ouli.stub("/pay", colour="red")

        def test_next(ouli):
            assert ouli.requests() == [] and "POST /pay #" in get("/pay", b"{}")
    """)
    project.run(*PYTEST)
    with project.ouli.replay() as daemon:
        joined = ["bash", "-c", f'eval "$({BINARY} env --listen {daemon.address})" && "$@" && "$@"', "bash"]
        assert project.run(*joined, *PYTEST, CI="true").count("2 passed") == 2


def test_a_recording_imported_without_its_folder_is_found(project):
    write_tests(project, "def test_one():\n    assert get('/one') == 'GET /one #1'\n", "api/test_shop.py")
    project.ouli.run("run", "--name", "test_shop.py::test_one", "--", "curl", "-sS", project.origin.url("/one"))
    assert "1 replayed" in project.run(*PYTEST, CI="true")


def test_under_isolate_a_client_that_ignores_proxies_follows_the_tests(project):
    write_tests(project, """
        import http.client
        CONNECTION = http.client.HTTPSConnection(URL.removeprefix("https://"))

        @pytest.mark.parametrize("case", range(2))
        def test_one(case):
            CONNECTION.request("GET", "/")
            assert b"#" in CONNECTION.getresponse().read()
    """)
    project.run(BINARY, "run", "--isolate", "--capture", project.origin.address, "--", *PYTEST, "-p", "xdist.plugin",
                "-n", "1")
    assert sorted(project.files()) == [f"test_shop.py::test_one[{case}]" for case in range(2)]


def test_the_bundle_is_not_parsed(project):
    write_tests(project, """
        def test_one():
            assert get("/") == "GET / #1"
        """)
    project.run("strace", "-o", "calls", "-e", "trace=openat", *PYTEST)
    opened = re.findall(r'/clients/\w+(\.pem[^"]*)"', (project.root / "calls").read_text())
    assert ".pem" not in opened and any(suffix.startswith(".pem.d/") for suffix in opened)


@pytest.mark.parametrize("options", [[], ["-p", "xdist.plugin", "-n", "2"]], ids=["one process", "xdist"])
def test_no_marked_test_goes_round_the_plugin(project, options):
    project.write("pytest.ini", "[pytest]\n")
    write_tests(project, """
        import http.client, http.server, subprocess, threading

        @pytest.mark.ouli
        def test_bare_client():
            connection = http.client.HTTPSConnection(URL.partition("//")[2])
            connection.request("GET", "/bare")
            assert b"GET /bare" in connection.getresponse().read()

        @pytest.mark.ouli
        def test_git():
            subprocess.run(["git", "ls-remote", URL + "/a.git"])

        @pytest.fixture(scope="session")
        def account():
            return get("/late")

        @pytest.mark.ouli
        def test_late_fixture(request):
            assert "GET /late" in request.getfixturevalue("account")

        @pytest.mark.ouli
        def test_application():
            server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
            threading.Thread(target=server.handle_request, daemon=True).start()
            assert OPENER.open(f"http://localhost:{server.server_port}/page").read().decode() == open("page").read()
    """)
    project.write("page", "old")
    project.run(*PYTEST, *options)
    assert sorted(name.partition("::")[2] for name in project.files()) == ["account", "test_bare_client", "test_git"]
    asked = len(project.origin.requests)
    project.write("page", "new")
    assert f"{asked} replayed, 0 recorded, 0 missed" in project.run(*PYTEST, *options, CI="true")
    assert len(project.origin.requests) == asked


def test_each_instance_of_a_wide_fixture_has_its_recording(project):
    write_tests(project, """
        @pytest.fixture(scope="module", params=["eu", "us"])
        def region(request):
            return request.param

        @pytest.fixture(scope="module")
        def shop(region):
            pass

        @pytest.fixture(scope="module")
        def cart(shop):
            return get("/carts", b"")

        def test_listed(cart):
            print("saw", cart)

        @pytest.mark.parametrize("region", ["asia"], indirect=True, scope="module")
        def test_indirect(cart):
            print("saw", cart)
    """)
    live = re.findall(r"saw .*#\d", project.run(*PYTEST, "-s"))
    assert len(set(live)) == len(project.files()) == 3
    assert re.findall(r"saw .*#\d", project.run(*PYTEST, "-s", CI="true")) == live


def test_recording_again_drops_the_recording_of_a_test_that_sends_nothing(project):
    write_tests(project, """
        def send():
            if "QUIET" not in os.environ:
                get("/one")

        def test_passes():
            send()

        def test_fails():
            send()
            assert "QUIET" not in os.environ

        def test_is_skipped():
            if "QUIET" in os.environ:
                pytest.skip()
            send()

        @pytest.mark.ouli("shared")
        def test_shares():
            send()
    """)
    project.run(*PYTEST)
    before = set(project.files())
    project.run(*PYTEST, "--ouli-mode", "auto", QUIET="1", status=1)
    assert set(project.files()) == before
    assert "no longer sends a request" in project.run(*PYTEST, "--ouli-mode", "record", QUIET="1", status=1)
    assert set(project.files()) == before - {"test_shop.py::test_passes"}
