"""The archive, the wheel and the gem, made around the binary under test, and the manual's commands."""

import hashlib
import re
import subprocess
import sys

import pytest
import yaml
from package_support import bundle, output_of
from walkthrough import Walkthrough

from harness import BINARY, PROJECT


def test_each_package_installs_and_the_walkthrough_passes(ouli, tmp_path):
    dist = bundle(tmp_path, "x86_64")
    version = ouli.run("--version").stdout
    # Each manifest states the version by itself, and must agree with the binary.
    [wheel], [gem], [_], [archive] = (list(dist.glob(f"ouli-{version.split()[1]}{end}"))
                                      for end in ("-*.whl", ".gem", ".tgz", "-*.tar.gz"))
    here = {"cwd": ouli.root, "env": ouli.env}

    output_of(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv", **here)
    output_of("venv/bin/python", "-m", "pip", "install", "--no-index", "--platform", "manylinux2014_x86_64",
              "--only-binary", ":all:", "--target", "target", wheel, **here)
    walkthrough = Walkthrough()
    script = f'PATH="$PWD/target/bin:$PWD/venv/bin:$PATH"\nexport PYTHONPATH="$PWD/target"\n{walkthrough.script}'
    walkthrough.check(output_of("bash", "-c", script, **here))
    assert list(ouli.root.glob("target/*.dist-info/licenses/zlib1g"))

    with_gems = {"cwd": ouli.root, "env": {**ouli.env, "GEM_HOME": ouli.root / "gems", "OULI_BINARY": BINARY}}
    output_of("gem", "install", "--local", "--no-document", gem, **with_gems)
    (ouli.root / "a_spec.rb").write_text("RSpec.describe('a') { it('runs') { expect(ENV).to include('OULI_URL') } }")
    assert "1 example, 0 failures" in output_of("rspec", "--require", "ouli/rspec", "a_spec.rb", **with_gems)

    step, _ = yaml.safe_load((PROJECT / "action.yml").read_text())["runs"]["steps"]
    env = {**ouli.env, "GITHUB_ACTION_PATH": PROJECT, "RUNNER_TEMP": ouli.root, "GITHUB_PATH": "path",
           "GITHUB_OUTPUT": "output", "ARCHIVE": archive}
    (dist / "SHA256SUMS").write_text(f"{hashlib.sha256(archive.read_bytes()).hexdigest()}  {archive.name}\n")
    wrong = subprocess.run(["bash", "-c", step["run"]], cwd=ouli.root, env={**env, "SHA256": "0" * 64}, text=True,
                           capture_output=True)
    assert wrong.returncode == 1 and "checksum" in wrong.stdout and not (ouli.root / "path").exists()
    for source in (archive, archive.as_uri()):
        output_of("bash", "-c", step["run"], cwd=ouli.root, env={**env, "ARCHIVE": source})
        assert output_of((ouli.root / "path").read_text().splitlines()[-1] + "/ouli", "--version") == version


def test_the_manual_lists_every_command(ouli):
    listed = set(re.findall(r"^\| `ouli (\w+)", (PROJECT / "docs/configuration.md").read_text(), re.MULTILINE))
    assert listed == set(re.findall(r"^  ([a-z]+)  ", ouli.run("help").stdout, re.MULTILINE))


def test_the_links_of_the_manual_lead_somewhere():
    broken = []
    for page in [*PROJECT.glob("*.md"), *(PROJECT / "docs").glob("*.md")]:
        text = re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / path if path else page
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor and target.exists() else []
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            if not target.exists() or (anchor and anchor not in anchors):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert broken == []


@pytest.mark.parametrize("page", ["README.md", "docs/coding-agents.md"])
def test_the_commands_of_a_page_print_what_it_shows(ouli, page):
    example = Walkthrough(path=page)
    env = {**ouli.env, "PATH": f"{BINARY.parent}:{ouli.env['PATH']}"}
    example.check(output_of("bash", "-c", example.script, cwd=ouli.root, env=env))
