"""Several `ouli run` on one recording, as under `make -j`."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import PATIENCE, Reply

JOBS = ["/lint", "/unit", "/api", "/docs"]


@pytest.mark.parametrize("mode", ["auto", "record"])
@pytest.mark.parametrize("has_old", [False, True])
def test_runs_at_once_all_pass_and_are_all_recorded(ouli, origin, mode, has_old):
    def fetch(mode, *paths):
        return ouli.run("run", "--mode", mode, "--", "curl", "-sSf", *map(origin.url, paths)).stdout

    all_are_recording = threading.Barrier(len(JOBS), timeout=PATIENCE)

    def answer(request):
        all_are_recording.wait()
        return Reply(request.target)

    if has_old:
        fetch("record", "/old")
    for job in JOBS:
        origin.on(job, answer)
    with ThreadPoolExecutor(len(JOBS)) as pool:
        assert list(pool.map(lambda job: fetch(mode, job), JOBS)) == JOBS
    origin.stop()
    assert list(ouli.dir.iterdir()) == [ouli.file()]
    assert fetch("replay", *JOBS) == "".join(JOBS)
    assert len(ouli.interactions()) == len(JOBS) + (has_old and mode == "auto")
