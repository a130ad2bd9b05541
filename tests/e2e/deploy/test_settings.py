"""Flags, variables, the config file and the examples in configs/."""

import json
import re
import shutil
import subprocess

import pytest
from deploy_support import snippet, summary

from harness import PROJECT

CONFIG = '# Café\nname = "é"\n\n[match]\nignore_query = [\n  "ts",\n]\n'
SAVED_AS = {
    "bom": CONFIG.encode("utf-8-sig"),
    "utf-16": CONFIG.encode("utf-16"),
    "utf-16-be": CONFIG.encode("utf-16-be"),
    "crlf": CONFIG.replace("\n", "\r\n").encode(),
    "cr": CONFIG.replace("\n", "\r").encode(),
    "blank-lines": CONFIG.replace("\n", "\n \t\n").encode(),
}
# Any text suits the other variables, so a test looks for their effects.
CHECKED_VARIABLES = """OULI_MODE OULI_LISTEN OULI_NAME_BY_HASH OULI_ORDER OULI_TIMING OULI_INSECURE_UPSTREAM
    OULI_UPSTREAM_PROXY OULI_PASS_THROUGH OULI_REVERSE OULI_REDACT_ENV OULI_COMPRESSION OULI_KEY_ENV OULI_MAX_AGE
    OULI_PRUNE OULI_FSYNC OULI_TOKEN OULI_NO_AUTH OULI_THREADS OULI_LOG_LEVEL OULI_LOG_FORMAT"""


def recorded_names(ouli):
    return sorted(file.stem for file in ouli.dir.iterdir())


def test_a_flag_beats_the_environment_which_beats_the_file(ouli, origin):
    ouli.configure('name = "file"')
    curl = ["--", "curl", "-sS", origin.url()]
    ouli.run("run", "--name", "flag", *curl, env={"OULI_NAME": "variable"})
    assert recorded_names(ouli) == ["flag"]
    ouli.run("run", *curl, env={"OULI_NAME": "variable"})
    assert recorded_names(ouli) == ["flag", "variable"]
    ouli.run("run", *curl, env={"OULI_NAME": ""})
    assert recorded_names(ouli) == ["file", "flag", "variable"]


@pytest.mark.parametrize("variable", CHECKED_VARIABLES.split())
def test_a_variable_is_read(ouli, variable):
    assert f"ouli: {variable}: " in ouli.run("run", "--", "true", env={variable: "no good://"}, status=2).stderr


def test_the_variables_that_name_files_take_effect(ouli, tls_origin, authority):
    (ouli.root / "other.toml").write_text('compression = "lz4"')
    ouli.run("run", "--", "curl", "-fsS", tls_origin.on("/", "x" * 2000), env={
        "OULI_CONFIG": "other.toml", "OULI_DIR": "tapes", "OULI_NAME": "shop", "OULI_CA_DIR": "authority",
        "OULI_PUBLISH_CA": "public.pem", "OULI_REPORT": "report.json", "OULI_UPSTREAM_CA": authority.file,
        "SOURCE_DATE_EPOCH": 86_400})
    listed = json.loads(ouli.run("ls", "--json", "tapes").stdout)
    assert (listed["name"], listed["compression"], listed["recorded"][:10]) == ("shop", "lz4", "1970-01-02")
    assert (ouli.root / "public.pem").read_text() == (ouli.root / "authority/ca.pem").read_text()
    assert json.loads((ouli.root / "report.json").read_text())["recorded"] == 1


def test_a_switch_can_be_turned_off_again(ouli, origin):
    ouli.configure("name_by_hash = true")
    ouli.run("run", "--name-by-hash=false", "--", "curl", "-sS", origin.url())
    ouli.run("run", "--", "curl", "-sS", origin.url(), env={"OULI_NAME_BY_HASH": "0"})
    assert recorded_names(ouli) == ["default"]


def test_paths_are_relative_to_the_config_file(ouli, origin):
    (ouli.root / "conf").mkdir()
    (ouli.root / "conf/a.toml").write_text('dir = "tapes"')
    ouli.run("run", "--", "curl", "-sS", origin.url(), env={"OULI_CONFIG": "conf/a.toml"})
    assert (ouli.root / "conf/tapes/default.ouli").exists()


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_config_reads_the_same_however_it_was_saved(ouli, origin, form):
    ouli.run("run", "--name", "é", "--", "curl", "-sS", origin.url("/?ts=1"))
    (ouli.root / "ouli.toml").write_bytes(SAVED_AS[form])
    assert summary(ouli.run("run", "--", "curl", "-sS", origin.url("/?ts=2"))) == (1, 0, 0, 0)


@pytest.mark.parametrize("text, line, words", [
    ('\nlisen = "127.0.0.1:0"', 2, 'did you mean "listen"'),
    ('[match]\n\ndir = "x"', 3, "move it above the first [table]"),
    ('order = "loose"', 1, "relaxed, strict"),
    ("threads = 0", 1, "from 1 to"),
    ('max_age = "3 fortnights"', 1, "a duration such as"),
    ('dir = ["a", "b"]', 1, "a single value"),
    ("[match]\nignore_patterns = [\n  'a',\n  '(',\n]", 4, "ignore_patterns"),
    ('[match]\nignore_json = ["id"]', 2, "ignore_json"),
    ("[redact]\npatterns = ['[']", 2, "patterns"),
    ('[match]\nignore_patterns = ["\\d+"]', 2, "single quotes"),
    ('[[rule]]\nhost = "a"\n[[rule]]\nhost = "https://b"', 4, "without scheme"),
    ("[[rule]]\nfault = { status = 503, reset = true }", 2, "only one of"),
    ("[limits]\nconnections = -1", 2, "whole number"),
    ('name = "a"\nname = "b"', 2, "not valid TOML"),
])
def test_a_bad_config_names_its_line(ouli, text, line, words):
    ouli.configure(text)
    done = ouli.run("run", "--", "echo", "ran", status=2)
    assert done.stderr.startswith(f"ouli: ouli.toml:{line}: ") and words in done.stderr and not done.stdout


@pytest.mark.parametrize("flags, variables, words", [
    (["--lisen", "x"], {}, 'did you mean "--listen"'),
    (["--listen", "127.0.0.1:99999"], {}, "--listen: expected HOST:PORT"),
    (["--dir", "--prune"], {}, "--dir needs a value"),
    (["--config", "absent.toml"], {}, "absent.toml"),
    (["--ca-dir", "recordings/ca"], {}, "inside --dir"),
    (["--reverse", "127.0.0.1:0=example.test"], {}, "HOST:PORT=URL"),
    (["--upstream-proxy", "ftp://user:hunter2@127.0.0.1:1"], {}, "socks5h"),
    (["--redact-env", "sk-hunter2"], {}, "not its value"),
    (["--key-env", "KEY"], {"KEY": "hunter2"}, "64 hex digits"),
    ([], {"OULI_TIMING": "fast"}, "OULI_TIMING: expected instant"),
    ([], {"OULI_PRUNE": "perhaps"}, "OULI_PRUNE: expected true or false"),
    ([], {"HTTPS_PROXY": "ftp://user:hunter2@127.0.0.1:1"}, "--upstream-proxy none"),
])
def test_a_bad_setting_names_its_source_and_no_secret(ouli, flags, variables, words):
    errors = ouli.run("run", *flags, "--", "true", env=variables, status=2).stderr
    assert words in errors and "hunter2" not in errors


@pytest.mark.parametrize("name", sorted(file.name for file in (PROJECT / "configs").iterdir()))
def test_an_example_config_loads(ouli, authority, name):
    shutil.copy(PROJECT / "configs" / name, ouli.root)
    for source, copy in zip((authority.file, *authority.issue()), ("corporate-ca.pem", "client.pem", "client-key.pem")):
        shutil.copy(source, ouli.root / copy)
    ouli.replay("--config", name, env={"OULI_UPSTREAM_CA": None}).stop()


def test_the_documented_config_loads_and_every_flag_is_documented(ouli):
    ouli.configure(snippet("configuration.md", "[[rule]]"))
    ouli.replay().stop()
    page = (PROJECT / "docs/configuration.md").read_text()
    flags = set(re.findall(r"^  (--[a-z-]+)", ouli.run("run", "--help").stdout, re.MULTILINE))
    assert flags == set(re.findall(r"^\| `(--[a-z-]+)", page, re.MULTILINE))


def completions(shell, script, words):
    if shell == "fish":
        script += f"complete -C '{' '.join(words)}'"
    else:
        script += f"COMP_WORDS=({' '.join(words)}); COMP_CWORD={len(words) - 1}; "
        script += "_ouli; printf '%s\\n' ${COMPREPLY[@]}"
    return [line.partition("\t")[0] for line in subprocess.check_output([shell, "-c", script], text=True).splitlines()]


@pytest.mark.parametrize("shell", ["bash", "fish"])
def test_completion_offers_commands_flags_and_values(ouli, shell):
    script = ouli.run("completion", shell).stdout
    assert completions(shell, script, ["ouli", "reco"]) == ["record"]
    assert completions(shell, script, ["ouli", "run", "--upstream-p"]) == ["--upstream-proxy"]
    assert completions(shell, script, ["ouli", "replay", "--order", "s"]) == ["strict"]


def test_zsh_takes_its_completion(ouli):
    script = f"autoload compinit; compinit -u -D\n{ouli.run('completion', 'zsh').stdout}print $_comps[ouli]"
    assert subprocess.check_output(["zsh", "-fc", script], env=ouli.env, text=True) == "_ouli\n"
