"""Turns the commands of a page into a script, and compares what that prints with the page."""

import re

from harness import PROJECT, free_port

SEPARATOR = "--- next command ---"


class Walkthrough:
    """`with_pytest` is false for the packages that hold no pytest plugin."""

    def __init__(self, with_pytest=True, path="docs/walkthrough.md"):
        page = (PROJECT / path).read_text().replace("8000", str(free_port()))
        self.steps = []
        for language, block in re.findall(r"^```(\w+)\n(.*?)^```$", page, re.MULTILINE | re.DOTALL):
            if language == "python":
                self.steps.append((f"cat > {block.split()[1]} <<'END'\n{block}END", ""))
            else:
                self.steps += re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE)
        if not with_pytest:
            self.steps = [(command, re.sub(r".*test_weather.*\n", "", output)) for command, output in self.steps
                          if "pytest" not in command]

    @property
    def script(self):
        lines = [f"{command}\necho '{SEPARATOR}'" for command, _ in self.steps]
        return "\n".join(["exec 2>&1", "trap 'kill $(jobs -p) 2>/dev/null; exit 0' EXIT", *lines])

    def check(self, printed):
        outputs = printed.split(SEPARATOR + "\n")
        assert len(outputs) == len(self.steps) + 1, printed
        for (command, expected), output in zip(self.steps, outputs):
            pattern = ".*".join(map(re.escape, expected.split("...")))
            assert re.fullmatch(pattern, output), f"$ {command}\n{output}--- the page has:\n{expected}"
