"""Time and memory of import and export."""

import base64
import json
import random
import re
import shutil
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, capped
from harness import BINARY
from process import SERVER_CORE, heap_kib, pinned
from rig import KIB, MIB, BenchError, Rig, text_of
from rows import row

MB = 1_000_000


def named_values(**headers: str) -> list[dict[str, str]]:
    return [{"name": name.replace("_", "-"), "value": value} for name, value in headers.items()]


def entry(body: bytes, media_type: str) -> str:
    """As a browser writes it, with @ where a number makes the URL distinct."""
    text = ({"text": base64.b64encode(body).decode(), "encoding": "base64"} if media_type.startswith("image/")
            else {"text": body.decode()})
    sent = named_values(accept="*/*", accept_encoding="gzip, br", user_agent="Mozilla/5.0 (X11; Linux x86_64)",
                        cookie="session=0123456789abcdef", authorization="Bearer 0123456789abcdef0123456789")
    received = named_values(content_type=media_type, content_encoding="gzip", date="Sun, 01 Mar 2026 10:00:00 GMT",
                            cache_control="no-cache", server="nginx")
    return json.dumps({
        "startedDateTime": "2026-03-01T10:00:00.000Z", "time": 12, "timings": {"send": 0, "wait": 10, "receive": 2},
        "request": {"method": "GET", "url": "https://shop.test/item/@", "httpVersion": "h2", "headers": sent},
        "response": {"status": 200, "headers": received,
                     "content": {"size": len(body), "mimeType": media_type, **text}},
    }, indent=2)


def api_answer(items: int) -> str:
    listed = [{"id": number, "name": f"item {number}", "tags": ["a", "b"]} for number in range(items)]
    return entry(json.dumps(listed).encode(), "application/json")


def write_har(file: Path, entries: list[str], size: int) -> int:
    """Repeats the entries until the file has that size. Returns how many it holds."""
    count = 0
    with file.open("w") as har:
        written = har.write('{"log": {"version": "1.2", "entries": [')
        while written < size:
            written += har.write("," * bool(count) + entries[count % len(entries)].replace("@", str(count), 1))
            count += 1
        har.write("]}}")
    return count


def timed_import(rig: Rig, source: Path, count: int) -> tuple[float, float]:
    """Seconds, and the peak of resident memory in MB."""
    started = time.perf_counter()
    # GNU time reports the peak of ouli alone; a child of this process would inherit Python's.
    done = subprocess.run([*pinned(SERVER_CORE), "time", "--format=%M", BINARY, "import", source, "-o",
                           f"{rig.ouli.dir}/"], env=rig.ouli.env, capture_output=True, text=True)
    seconds = time.perf_counter() - started
    if sum(map(int, re.findall(r": (\d+) interactions$", done.stdout, re.MULTILINE))) != count:
        raise BenchError(f"not all {count} entries were imported: {done.stdout[:500]}{done.stderr[:500]}")
    return seconds, int(done.stderr.split()[-1]) * KIB / MB


@row("importing a 500 MB HAR")
def har(rig: Rig) -> Iterator[Figure]:
    megabytes = 50 if rig.plan.quick else 500
    image = entry(random.Random(1).randbytes(60 * KIB), "image/png")
    mixes = {"pages, images and JSON": [entry(text_of(40 * KIB), "text/html"), image, *[api_answer(100)] * 8],
             "1 KiB JSON answers": [api_answer(20)]}
    source = rig.folder / "large.har"
    for mix, entries in mixes.items():
        count = write_har(source, entries, megabytes * MB)
        seconds, peak = timed_import(rig, source, count)
        work = f"import of a {megabytes} MB HAR, {count:,} entries of {mix}"
        yield capped(f"{work}: time", seconds, "s", megabytes / 50)
        yield capped(f"{work}: peak memory", peak, "MB", 200)


VCRPY_ENTRY = """\
- request:
    body: '{"item": @}'
    headers: {Accept: ['*/*'], Authorization: [Bearer 0123456789abcdef0123456789], Content-Type: [application/json]}
    method: POST
    uri: https://shop.test/orders
  response:
    body: {string: 'BODY'}
    headers: {Content-Type: [application/json], Date: ['Sun, 01 Mar 2026 10:00:00 GMT']}
    status: {code: 200, message: OK}
""".replace("BODY", json.dumps([{"id": number, "name": f"item {number}"} for number in range(70)]))


@row("importing 500 MB of vcrpy's cassettes")
def cassettes(rig: Rig) -> Iterator[Figure]:
    megabytes = 50 if rig.plan.quick else 500
    for files in (1, 1000):
        folder = rig.folder / f"cassettes-{files}"
        folder.mkdir()
        each = megabytes * MB // len(VCRPY_ENTRY) // files
        for number in range(files):
            with (folder / f"{number}.yaml").open("w") as cassette:
                cassette.write("interactions:\n")
                cassette.writelines(VCRPY_ENTRY.replace("@", str(item)) for item in range(each))
        seconds, peak = timed_import(rig, folder, each * files)
        shutil.rmtree(folder)
        yield capped(f"import of {megabytes} MB of YAML, {files:,} × {each:,} entries: peak memory", peak, "MB", 200,
                     f"in {seconds:.1f} s")


def heap_of_command(rig: Rig, *arguments: str | Path) -> float:
    """In MiB, sampled every 5 ms."""
    peak = 0
    with subprocess.Popen([BINARY, *arguments], env=rig.ouli.env, stdout=subprocess.DEVNULL) as command:
        while command.poll() is None:
            peak = max(peak, heap_kib(command.pid))
            time.sleep(0.005)
    if command.returncode != 0:
        raise BenchError(f"ouli {arguments[0]} ended with status {command.returncode}")
    return peak / KIB


@row("heap while a 100 MiB body is exported and imported")
def exporting(rig: Rig) -> Iterator[Figure]:
    body = {"base64": base64.b64encode(random.Random(1).randbytes(MIB) * 100).decode()}
    source = rig.folder / "long.json"
    source.write_text(json.dumps({"request": {"url": "https://shop.test/"}, "response": {"body": body}}))
    rig.ouli.run("import", source, "-o", rig.ouli.file())
    for form in ("jsonl", "har"):
        text = rig.folder / f"long.{form}"
        for command, *files in (("export", rig.ouli.file(), text), ("import", text, rig.ouli.file())):
            peak = heap_of_command(rig, command, files[0], "-o", files[1])
            yield capped(f"heap, {command} of a 100 MiB body as {form}", peak, "MiB", 64)
