"""Other tools read Ouli's HAR."""

import json
import subprocess

import pytest

from documents import CHAT, EVENTS, b64, export_text, import_lines, import_text, line
from harness import PROJECT, wait_for
from harness.browser import Browser

VALIDATE = """require("har-validator").har(JSON.parse(require("fs").readFileSync(0, "utf8")))
    .catch(error => { console.error(error.errors); process.exit(1); })"""
# What the Network panel does with a file that is dropped on it.
LOAD_IN_DEVTOOLS = """(async text => {
    const {HARFormat, Importer} = await import("./models/har/har.js");
    const requests = Importer.Importer.requestsFromHARLog(new HARFormat.HARRoot(JSON.parse(text)).log);
    return requests.map(request => [request.url(), request.resourceType().name(),
                                    request.frames().map(frame => [frame.type, frame.opCode, frame.text])]);
})"""


@pytest.fixture
def exported(ouli):
    binary = {"base64": b64(b"\0\xff\x89")}
    import_lines(ouli, CHAT, EVENTS, line("/zipped", {"a": 1}, response={"headers": {"Content-Encoding": "gzip"}}),
                 line("/odd|{é}?a[]=%zz&b=c+d", None, request={"method": "POST", "body": binary},
                      response={"body": binary}),
                 line("/moved", None, response={"status": 302, "headers": {"Location": "/a b", "Set-Cookie": "a=1"}}),
                 line(request={"url": "https://[::1]:8443/"}), line(request={"url": "http://my_service/"}))
    return export_text(ouli, "har")


def test_har_validator_accepts_it(exported):
    done = subprocess.run(["node", "-e", VALIDATE], input=exported, cwd=PROJECT / "tests", capture_output=True,
                          text=True)
    assert done.returncode == 0, done.stderr


def test_bodies_are_decoded_or_in_base64(exported):
    zipped, binary = (item["response"]["content"] for item in json.loads(exported)["log"]["entries"][2:4])
    assert (zipped["text"], zipped["size"]) == ('{"a":1}', 7)
    assert (binary["text"], binary["encoding"], binary["size"]) == ("AP+J", "base64", 3)


def test_chromiums_tools_load_it_with_the_websocket_messages(exported, tmp_path):
    with Browser(tmp_path / "browser") as browser:
        page = browser.page()
        page.call("Page.navigate", url="devtools://devtools/bundled/devtools_app.html")
        wait_for(lambda: page.evaluate("!!document.querySelector('.root-view')"), "the tools to start")
        requests = page.evaluate(f"{LOAD_IN_DEVTOOLS}({json.dumps(exported)})")
    assert len(requests) == 7
    assert requests[0] == ["ws://shop.test/chat", "websocket", [
        ["send", 1, '{"say":"hello"}'], ["receive", 1, "héllo"], ["receive", 2, "AAH/"], ["receive", 8, "A+hieWU="]]]


def test_importing_it_again_changes_no_request_body_or_message(ouli, exported):
    assert import_text(ouli, exported, name="again").stderr == ""
    report = ouli.run("diff", ouli.file(), ouli.file("again"), status=1).stdout.splitlines()
    assert report[-1].startswith("0 added, 0 removed")
    changed = {text.split(":")[0] for text in report if text.startswith(" ")}
    assert changed == {"  + request header Host", "  - response header Content-Encoding"}
