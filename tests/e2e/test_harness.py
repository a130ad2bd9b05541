"""The checks that other tests lean on can fail."""

import gzip
import os
import signal
import subprocess
import zlib

import brotli
import pytest
import zstandard

from harness import Ouli, Reply
from harness.secrets import assert_nowhere

# Ouli has no cause to take this for a secret, so it is stored. Every coding shortens it, and so hides it.
WORDS = "tea and tea and tea and rice"
TEXT = f"{WORDS} ".encode() * 100
CODINGS = {"gzip": gzip.compress, "deflate": zlib.compress, "br": brotli.compress, "zstd": zstandard.compress}


def assert_found_only_by_decoding(ouli):
    assert WORDS.encode() not in ouli.file().read_bytes()
    assert_nowhere(ouli, "coffee and cake")
    with pytest.raises(AssertionError, match="a body in"):
        assert_nowhere(ouli, WORDS)


@pytest.mark.parametrize("coding", CODINGS)
def test_a_secret_is_found_in_a_coded_answer_that_came_in_pieces(ouli, origin, coding):
    body = CODINGS[coding](TEXT)
    headers = {"Content-Encoding": coding, "Content-Type": "text/event-stream"}
    with ouli.record() as proxy:
        proxy.ask(origin.on("/", lambda _: Reply(iter([body[:15], body[15:]]), headers=headers)))
    assert_found_only_by_decoding(ouli)


def test_a_secret_is_found_in_a_coded_request(ouli, origin):
    with ouli.record() as proxy:
        proxy.post(origin.url(), data=gzip.compress(TEXT), headers={"Content-Encoding": "gzip"})
    assert_found_only_by_decoding(ouli)


@pytest.mark.parametrize("codec", ["lz4", "zstd"])
def test_a_secret_is_found_in_a_packed_frame_of_a_take_that_was_killed(ouli, origin, codec):
    proxy = ouli.record("--compression", codec)
    proxy.get(origin.on("/", TEXT))
    proxy.kill()
    assert_found_only_by_decoding(ouli)


def test_a_crash_fails_a_test_that_takes_any_status(ouli):
    proxy = ouli.replay(prefix=["prlimit", "--core=0"])
    os.kill(proxy.process.pid, signal.SIGABRT)
    proxy.process.wait()
    with pytest.raises(AssertionError, match="crashed"):
        proxy.kill()


FAULTS = {
    "heap-use-after-free": "char *p = malloc(1); free(p); return *p;",
    "signed integer overflow": "int n = 2147483647; return n + count;",
    "detected memory leaks": "for (int i = 0; i < 100; i++) if (!malloc(9)) return 1; return 0;",
}


@pytest.mark.parametrize("report", FAULTS)
def test_a_sanitizer_report_fails_the_test_though_nobody_reads_the_output(tmp_path, authority, report):
    source = f"#include <stdlib.h>\nint main(int count, char **words) {{ {FAULTS[report]} }}"
    # Linked as clang does it, and at a fixed address: GCC 12's runtime cannot follow every kernel's randomisation.
    flags = ["-w", "-fsanitize=address,undefined", "-static-libasan", "-static-libubsan", "-no-pie"]
    subprocess.run(["gcc", *flags, "-xc", "-", "-o", tmp_path / "faulty"], input=source, text=True, check=True)
    with pytest.raises(AssertionError, match=report), Ouli(tmp_path, authority.file) as workspace:
        subprocess.run([tmp_path / "faulty"], env=workspace.env, capture_output=True)
