"""Time and memory to import a large HAR."""

import base64
import json
import random
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path

from figures import Figure, capped
from harness import BINARY
from process import SERVER_CORE, pinned
from rig import KIB, BenchError, Rig, text_of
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


@row("importing a 500 MB HAR")
def har(rig: Rig) -> Iterator[Figure]:
    megabytes = 50 if rig.plan.quick else 500
    image = entry(random.Random(1).randbytes(60 * KIB), "image/png")
    mixes = {"pages, images and JSON": [entry(text_of(40 * KIB), "text/html"), image, *[api_answer(100)] * 8],
             "1 KiB JSON answers": [api_answer(20)]}
    source = rig.folder / "large.har"
    for mix, entries in mixes.items():
        count = write_har(source, entries, megabytes * MB)
        started = time.perf_counter()
        # GNU time reports the peak of ouli alone; a child of this process would inherit Python's.
        done = subprocess.run([*pinned(SERVER_CORE), "time", "--format=%M", BINARY, "import", source, "-o",
                               rig.ouli.file()], env=rig.ouli.env, capture_output=True, text=True)
        seconds = time.perf_counter() - started
        if not done.stdout.endswith(f": {count} interactions\n"):
            raise BenchError(f"not all {count} entries were imported: {done.stdout}{done.stderr[:500]}")
        work = f"import of a {megabytes} MB HAR, {count:,} entries of {mix}"
        yield capped(f"{work}: time", seconds, "s", megabytes / 50)
        yield capped(f"{work}: peak memory", int(done.stderr.split()[-1]) * KIB / MB, "MB", 200)
