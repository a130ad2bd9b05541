"""A user's project, in which a test runner is started without `ouli run`."""

import shutil
import subprocess
import textwrap

from harness import BINARY, PROJECT


class Project:
    def __init__(self, ouli, origin):
        self.ouli, self.origin, self.root = ouli, origin, ouli.root
        self.env = {**ouli.env, "OULI_BINARY": str(BINARY), "URL": origin.url(""), "NO_COLOR": "1"}

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(textwrap.dedent(text))

    def run(self, *command, status=0, **variables):
        """Gives all that it printed."""
        done = subprocess.run([str(word) for word in command], cwd=self.root, env={**self.env, **variables}, text=True,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT, stdin=subprocess.DEVNULL)
        assert done.returncode == status, done.stdout
        return done.stdout

    def files(self):
        """The bytes of each file in the folder of recordings, by its name without the hash and the usual stand-ins."""
        spelled = str.maketrans("+=,", "/: ")
        return {file.name.partition("~")[0].removesuffix(".ouli").translate(spelled).replace("%3e", ">"):
                file.read_bytes() for file in self.ouli.dir.glob("*")}

    def install_node_package(self):
        modules = self.root / "node_modules"
        shutil.copytree(PROJECT / "plugins/node", modules / "ouli")
        for name in ("jest", "mocha", "vitest"):
            (modules / name).symlink_to((PROJECT / "tests/node_modules" / name).resolve())
        self.write("package.json", "{}")
