import json
import subprocess

import pytest


class Verdicts:
    """Records one client, and replays others with the origin stopped."""

    def __init__(self, ouli, origin):
        self.ouli, self.origin = ouli, origin
        self.report = {}

    def record(self, client, *flags):
        with self.ouli.record(*flags) as proxy:
            result = client(proxy)
        self.origin.stop()
        return result

    def replay(self, client, *flags, **options):
        """Gives what the client gives, and keeps the report."""
        file = self.ouli.root / "report.json"
        with self.ouli.replay("--report", file, *flags, **options) as proxy:
            result = client(proxy)
        self.report = json.loads(file.read_text())
        return result

    def findings(self, client, *flags, **options):
        """The message of each miss."""
        self.replay(client, *flags, **options)
        return [miss["message"] for miss in self.report["misses"]]

    def track(self, name, text):
        """Puts a file of the project under git."""
        (self.ouli.root / name).write_text(text)
        for command in (["init", "-q"], ["add", name]):
            subprocess.run(["git", *command], cwd=self.ouli.root, check=True)


@pytest.fixture
def verdicts(ouli, origin):
    return Verdicts(ouli, origin)
