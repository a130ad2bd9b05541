"""A large body goes out from its file, which Ouli then keeps open."""

import contextlib
import os
import random
import shutil

from harness import raw_request, wait_for

NAMES = [f"test-{number}" for number in range(20)]
BODIES = {name: random.Random(name).randbytes(200_000) for name in NAMES}


def fetch(proxy, url, name):
    with proxy.connect() as wire:
        return wire.ask(raw_request(url, headers=[f"X-Ouli-Recording: {name}"])).body


def open_recordings(proxy):
    folder, targets = f"/proc/{proxy.process.pid}/fd", []
    for name in os.listdir(folder):
        with contextlib.suppress(FileNotFoundError):
            targets.append(os.readlink(f"{folder}/{name}"))
    return sum(".ouli" in target for target in targets)


def record_each(ouli, origin, names):
    with ouli.record() as proxy:
        for name in names:
            origin.on("/file", BODIES[name])
            fetch(proxy, origin.url("/file"), name)
    origin.stop()
    return origin.url("/file")


def test_many_recordings_keep_few_files_open(ouli, origin):
    url = record_each(ouli, origin, NAMES)
    with ouli.replay("--threads", "1") as proxy:
        for name in NAMES * 2:
            assert fetch(proxy, url, name) == BODIES[name]
        proxy.control("/__ouli/health")
        assert 0 < open_recordings(proxy) < len(NAMES)


def test_a_replaced_file_is_not_served_from_the_open_one(ouli, origin):
    first, second = NAMES[:2]
    url = record_each(ouli, origin, [first, second])
    with ouli.replay() as proxy:
        assert fetch(proxy, url, first) == BODIES[first]
        os.replace(shutil.copy(ouli.file(second), ouli.dir / "pulled"), ouli.file(first))
        wait_for(lambda: fetch(proxy, url, first) == BODIES[second], "the new file's answer")
