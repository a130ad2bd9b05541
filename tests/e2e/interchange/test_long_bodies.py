"""Export and import hold no body whole."""

import gzip
import hashlib
import random

import pytest

from harness import Reply

MIB = 1 << 20
CAP = ["prlimit", f"--data={32 * MIB}"]


@pytest.mark.parametrize("form", ["jsonl", "har"])
def test_bodies_of_the_memorys_size_pass_both_ways(ouli, origin, form):
    binary = random.Random(1).randbytes(MIB) * 32
    text = "snow ☃ ".encode() * (MIB // 3)
    origin.on("/binary", binary)
    origin.on("/text", gzip.compress(text, 1), headers={"Content-Encoding": "gzip"})
    origin.on("/events", lambda _: Reply(iter([b"data: %d\n\n" % n for n in range(300)]),
                                         headers={"Content-Type": "text/event-stream"}))

    def digests(proxy):
        answers = [proxy.get(origin.url(path)) for path in ("/binary", "/text", "/events")]
        answers.append(proxy.request("PUT", origin.url("/upload"), data=binary[:3 * MIB]))
        return [(answer.status_code, hashlib.sha256(answer.content).hexdigest()) for answer in answers]

    with ouli.record() as proxy:
        recorded = digests(proxy)
    ouli.run("export", ouli.file(), "-o", f"all.{form}", prefix=CAP)
    ouli.run("import", f"all.{form}", "-o", ouli.file(), prefix=CAP)
    with ouli.replay() as proxy:
        assert digests(proxy) == recorded
