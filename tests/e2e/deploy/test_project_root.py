"""A command that runs in a subfolder of its project."""

import pytest

REDACTING = '[redact]\njson_keys = ["iban"]\n'


@pytest.fixture
def run_in(ouli, origin):
    url = origin.on("/account", b'{"iban": "DE-0815"}', headers={"Content-Type": "application/json"})

    def run(folder, *flags):
        (ouli.root / folder).mkdir(parents=True, exist_ok=True)
        return ouli.run("run", *flags, "--", "curl", "-sSf", url, prefix=["env", "-C", folder])

    return run


def recordings(ouli):
    """Says of each whether it is redacted."""
    return {str(file.parent.relative_to(ouli.root)): b"DE-0815" not in file.read_bytes()
            for file in ouli.root.rglob("*.ouli")}


@pytest.mark.parametrize("setting, flags, folder", [("", [], "recordings"), ('dir = "tapes"\n', [], "tapes"),
                                                    ('dir = "tapes"\n', ["--dir", "here"], "a/b/here")])
def test_the_projects_rules_and_folder_count(ouli, run_in, setting, flags, folder):
    ouli.configure(setting + REDACTING)
    run_in("a/b", *flags)
    assert recordings(ouli) == {folder: True}


def test_the_nearest_file_counts_alone(ouli, run_in):
    ouli.configure("not TOML")
    (ouli.root / "a").mkdir()
    (ouli.root / "a/ouli.toml").write_text(REDACTING)
    run_in("a/b")
    assert recordings(ouli) == {"a/recordings": True}


@pytest.mark.parametrize("border", ["repository", "worktree", "shared folder"])
def test_a_file_outside_the_project_is_not_read(ouli, run_in, border):
    outer = ouli.root / "outer"
    (outer / "project").mkdir(parents=True)
    (outer / "ouli.toml").write_text("not TOML")
    {"repository": (outer / "project/.git").mkdir, "worktree": (outer / "project/.git").touch,
     "shared folder": lambda: outer.chmod(0o1777)}[border]()
    run_in("outer/project/tests")
    assert list(recordings(ouli)) == ["outer/project/tests/recordings"]


@pytest.mark.parametrize("setting", ["", 'dir = "recordings"\n'])
def test_recordings_that_a_subfolder_has_already_are_still_replayed_and_named(ouli, origin, run_in, setting):
    run_in("tests")
    ouli.configure(setting)
    origin.stop()
    assert "not the project's folder ../recordings" in run_in("tests", "--mode", "replay").stderr
    assert "project's folder" not in run_in("tests", "--mode", "replay", "--dir", "recordings").stderr


def test_init_does_not_hide_the_projects_file_behind_a_new_one(ouli):
    ouli.configure(REDACTING)
    (ouli.root / "tests").mkdir()
    assert "../ouli.toml" in ouli.run("init", prefix=["env", "-C", "tests"]).stdout
    assert not (ouli.root / "tests/ouli.toml").exists()
