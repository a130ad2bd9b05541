"""Every name that release 0.1 offers to users and their scripts is still there. These lists never shrink."""

import json
import re
import shutil

import pytest
from prometheus_client.parser import text_string_to_metric_families

from release_clients import FIXTURES, HTTPS

COMMON = "--config --log-level --log-format"
DAEMON = f"""{COMMON} --listen --dir --name --name-by-hash --order --timing --ca-dir --publish-ca --upstream-ca
    --insecure-upstream --upstream-proxy --pass-through --reverse --redact-env --compression --key-env --max-age --prune
    --fsync --token --no-auth --threads --report"""
FLAGS = {
    "run": f"{DAEMON} --mode", "record": DAEMON, "replay": DAEMON, "auto": DAEMON, "env": DAEMON,
    "ca": f"{COMMON} --ca-dir --dir",
    "check": f"""{COMMON} --key-env --redact-env --upstream-ca --insecure-upstream --upstream-proxy --credential
        --methods --values --ignore --concurrency --timeout --format --output -o""",
    "compact": f"{COMMON} --compression --key-env --redact-env --new-key-env --decrypt",
    "completion": "",
    "diff": f"{COMMON} --key-env --order --all-headers",
    "export": f"{COMMON} --key-env --format --output -o",
    "health": f"{COMMON} --listen",
    "help": "--man",
    "import": f"{COMMON} --redact-env --compression --key-env --max-age --output -o --host --url",
    "ls": f"{COMMON} --dir --key-env --json",
    "repair": f"{COMMON} --key-env --output -o",
    "rm": f"{COMMON} --key-env",
    "show": f"{COMMON} --key-env --numbers --times --hide-volatile",
    "ui": f"{COMMON} --dir --listen --key-env --token --no-auth",
    "verify": f"{COMMON} --key-env --redact-env --secrets",
}
CHOICES = [("run", "--mode", "record replay auto"), ("run", "--order", "relaxed strict"),
           ("run", "--compression", "none lz4 zstd"), ("run", "--log-level", "debug info warn error off"),
           ("run", "--log-format", "text json"), ("check", "--format", "text json junit"),
           ("export", "--format", "har jsonl")]
# Any text suits the other variables, so a test below looks for their effects.
CHECKED_VARIABLES = """OULI_MODE OULI_LISTEN OULI_NAME_BY_HASH OULI_ORDER OULI_TIMING OULI_INSECURE_UPSTREAM
    OULI_UPSTREAM_PROXY OULI_PASS_THROUGH OULI_REVERSE OULI_REDACT_ENV OULI_COMPRESSION OULI_KEY_ENV OULI_MAX_AGE
    OULI_PRUNE OULI_FSYNC OULI_TOKEN OULI_NO_AUTH OULI_THREADS OULI_LOG_LEVEL OULI_LOG_FORMAT"""
CLIENT_VARIABLES = """OULI_URL http_proxy HTTP_PROXY https_proxy HTTPS_PROXY no_proxy NO_PROXY npm_config_proxy
    npm_config_https_proxy npm_config_cafile AWS_CA_BUNDLE CARGO_HTTP_CAINFO CURL_CA_BUNDLE GIT_SSL_CAINFO
    HTTPLIB2_CA_CERTS GRPC_DEFAULT_SSL_ROOTS_FILE_PATH PIP_CERT REQUESTS_CA_BUNDLE SSL_CERT_FILE WGETRC
    NODE_EXTRA_CA_CERTS NODE_USE_ENV_PROXY NODE_OPTIONS JAVA_TOOL_OPTIONS"""
RULE_LISTS = """
match.ignore_query = ["ts"]
match.ignore_json = ["/a"]
match.ignore_form = ["csrf"]
match.ignore_patterns = ['x+']
match.echo_json = ["/id"]
match.headers = ["X-Tenant"]
redact.headers = ["X-Code"]
redact.query = ["voucher"]
redact.json_keys = ["pin"]
redact.patterns = ['acct_[0-9]+']
redact.keep = ["jwt"]
"""
CONFIG = f"""
mode = "replay"
listen = "127.0.0.1:0"
dir = "tapes"
name = "shop"
name_by_hash = false
order = "strict"
timing = "recorded"
ca_dir = "authority"
publish_ca = "public.pem"
upstream_ca = "client.pem"
insecure_upstream = false
upstream_proxy = "none"
pass_through = ["*.example.test"]
reverse = ["127.0.0.1:0=https://shop.example.test"]
redact_env = ["API_KEY"]
compression = "lz4"
key_env = "KEY"
max_age = "1w2d3h4m5s6ms"
prune = false
fsync = true
token = "word"
no_auth = false
threads = 1
report = "report.json"
log_level = "warn"
log_format = "json"
{RULE_LISTS}
[limits]
header_bytes = "64KiB"
header_count = 100
target_bytes = "8kB"
request_body = "1MB"
response_body = "1GB"
message_bytes = "1MiB"
decoded_bytes = "1GiB"
json_depth = 10
canonical_bytes = 1000
connections = 10
http2_streams = 10
header_timeout = "1s"
idle_timeout = "1m"
connect_timeout = "500ms"
upstream_timeout = "1h"

[[rule]]
host = "*.example.test"
path = "/v1/*"
live = true
client_cert = "client.pem"
client_key = "client-key.pem"
fault = {{ delay = "1s", status = 503, times = 2 }}
{RULE_LISTS}
[[rule]]
fault.reset = true

[[rule]]
fault.cut_after = 10
"""


def below(prefix, keys):
    return " ".join(f"{prefix}.{key}" for key in keys.split())


def page_of(keys):
    return "total offset next " + below("items", keys)


MISS = f"""reason recording config hint request.method request.url {below("nearest", "index method url status")}
    {below("expected", "index method url status")} {below("differences", "kind name recorded received")}"""
EVENTS = page_of(f"sequence time verdict recording method url status index message {below('details', MISS)}")
SUMMARY = """index method url status kind media_type started wait_us total_us request_bytes response_bytes outcome
    redacted expires"""
SIDE = "headers.name headers.value trailers body.truncated body.encoded body.text"
TOTALS = """requests hits repeats recorded forwarded misses failures faults unrecorded refused_certificates
    connections"""
JSON_ROUTES = {
    "GET /health": "status",
    "GET /api/v1/status": f"mode name version started proxy dir order {below('totals', TOTALS)}",
    "GET /api/v1/events?after=0&offset=0&limit=9": EVENTS,
    "GET /api/v1/misses": EVENTS,
    "GET /api/v1/recordings": page_of("name file interactions sealed warnings error"),
    "GET /api/v1/recordings/http1/interactions?contains=page": page_of(SUMMARY),
    "GET /api/v1/recordings/http1/interactions/0":
        f"{SUMMARY} request_hash request.version response.reason {below('request', SIDE)} {below('response', SIDE)}",
    "GET /api/v1/recordings/websocket/interactions/0/chunks":
        page_of("direction opcode offset_us bytes truncated text base64"),
    "POST /api/v1/recordings/http1/rewind": "name",
    "POST /api/v1/recordings/http1/seal": "name was_open",
    "PUT /api/v1/current": "mode name",
}
OTHER_ROUTES = {"/": b"<!doctype html>", "/ca.pem": b"-----BEGIN CERTIFICATE-----", "/metrics": b"# ",
                "/api/v1/recordings/bodies/interactions/0/request": b'{"n":1.0,"item":"tea"}',
                "/api/v1/recordings/bodies/interactions/0/response": b"json #1"}
METRICS = f"""ouli_unrecorded_total ouli_refused_certificates_total ouli_connections ouli_start_time_seconds
    {below("ouli_mode.mode", "record replay auto")}
    {below("ouli_requests_total.verdict", "replayed repeated recorded forwarded missed failed faulted")}"""


def paths(value):
    """The dotted path of every key. The items of a list count as the list."""
    if isinstance(value, list):
        return set().union(*map(paths, value))
    if isinstance(value, dict):
        return {*value, *(f"{key}.{path}" for key, inner in value.items() for path in paths(inner))}
    return set()


def lost(frozen, offered):
    return sorted(set(frozen.split()) - set(offered))


def json_lines(text):
    return [json.loads(line) for line in text.splitlines()]


@pytest.fixture
def shop(ouli):
    """A replay of the fixtures, after a hit and a miss that has every detail."""
    shutil.copytree(FIXTURES, ouli.dir)
    proxy = ouli.replay("--name", "bodies", "--order", "strict", "--report", "report.json", "--log-format", "json")
    hit, proxy.miss = (proxy.post(HTTPS + "/bodies/json", json={"n": 1.0, "item": item}) for item in ("tea", "salt"))
    assert hit.text == "json #1"
    return proxy


def test_commands(ouli):
    assert not lost(" ".join(FLAGS), re.findall(r"^  (\w+)  ", ouli.run("--help").stdout, re.MULTILINE))
    assert re.fullmatch(r"ouli \d+\.\d+\.\d+\S*\n", ouli.run("--version").stdout)
    for shell in ("bash", "zsh", "fish"):
        assert "replay" in ouli.run("completion", shell).stdout


@pytest.mark.parametrize("command", FLAGS)
def test_flags(ouli, command):
    rows = re.findall(r"^  (?:(-\w), )?(--[\w-]+)", ouli.run(command, "--help").stdout, re.MULTILINE)
    assert not lost(FLAGS[command] + " -h --help", sum(rows, ()))


@pytest.mark.parametrize("command, flag, choices", CHOICES)
def test_choices(ouli, command, flag, choices):
    offered = re.search(rf"^  {flag} (\S+)", ouli.run(command, "--help").stdout, re.MULTILINE)[1]
    assert not lost(choices, offered.split("|"))


@pytest.mark.parametrize("variable", CHECKED_VARIABLES.split())
def test_a_variable_is_read(ouli, variable):
    assert f"ouli: {variable}: " in ouli.run("run", "--", "true", env={variable: "no good://"}, status=2).stderr


def test_the_variables_that_name_files_take_effect(ouli, tls_origin, authority):
    (ouli.root / "other.toml").write_text('compression = "lz4"')
    ouli.run("run", "--", "curl", "-fsS", tls_origin.on("/", "x" * 2000), env={
        "OULI_CONFIG": "other.toml", "OULI_DIR": "tapes", "OULI_NAME": "shop", "OULI_CA_DIR": "authority",
        "OULI_PUBLISH_CA": "public.pem", "OULI_REPORT": "report.json", "OULI_UPSTREAM_CA": authority.file,
        "SOURCE_DATE_EPOCH": 86_400})
    [listed] = json_lines(ouli.run("ls", "--json", "tapes").stdout)
    assert (listed["name"], listed["compression"], listed["recorded"][:10]) == ("shop", "lz4", "1970-01-02")
    assert (ouli.root / "public.pem").read_text() == (ouli.root / "authority/ca.pem").read_text()
    assert json.loads((ouli.root / "report.json").read_text())["recorded"] == 1


def test_the_variables_that_clients_get(ouli):
    assert not lost(CLIENT_VARIABLES, re.findall(r"^(\w+)=", ouli.run("run", "--", "env").stdout, re.MULTILINE))
    exports = ouli.run("env", "--listen", ouli.replay().address).stdout
    assert not lost(CLIENT_VARIABLES, re.findall(r"^export (\w+)=", exports, re.MULTILINE))


def test_config_keys(ouli, authority):
    for source, name in zip(authority.issue(), ("client.pem", "client-key.pem")):
        shutil.copy(source, ouli.root / name)
    ouli.configure(CONFIG)
    assert ouli.run("run", "--", "echo", "ran", env={"KEY": "ab" * 32}).stdout == "ran\n"
    # Only because an unknown key is refused does the above show that each key is known.
    ouli.configure("unheard_of = 1\n" + CONFIG)
    assert "unheard_of" in ouli.run("run", "--", "true", status=2).stderr


def test_routes_and_the_keys_of_their_answers(shop):
    for route, keys in JSON_ROUTES.items():
        method, path = route.split()
        body = {"mode": "replay", "name": "a"} if method == "PUT" else None
        answer = shop.control("/__ouli" + path, method, json=body)
        assert (route, answer.status_code, lost(keys, paths(answer.json()))) == (route, 200, [])
    for path, start in OTHER_ROUTES.items():
        answer = shop.control("/__ouli" + path)
        assert (path, answer.status_code, answer.content[:len(start)]) == (path, 200, start)
    refusal = shop.control("/__ouli/api/v1/recordings?limit=x")
    assert (refusal.headers["X-Ouli-Error"], lost("error message", refusal.json())) == ("bad-request", [])


def test_metrics(shop):
    families = text_string_to_metric_families(shop.control("/__ouli/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    labelled = [f"{sample.name}.{label}.{value}" for sample in samples for label, value in sample.labels.items()]
    assert not lost(METRICS, [sample.name for sample in samples] + labelled)


def test_the_keys_of_a_miss_in_the_answer_the_log_and_the_report(ouli, shop):
    shop.stop()
    assert (shop.miss.status_code, shop.miss.headers["X-Ouli-Error"]) == (502, "miss")
    assert shop.miss.headers["X-Should-Retry"] == "false"
    assert not lost(f"error message {MISS}", paths(shop.miss.json()))
    assert not lost(f"time level message {below('details', MISS)}", paths(json_lines(shop.log)))
    report = json.loads((ouli.root / "report.json").read_text())
    assert not lost(f"""hits repeats recorded forwarded missed faults failures unrecorded errors unused.recording
        unused.indexes {below("misses", "recording method url message " + below("details", MISS))}""", paths(report))


def test_the_keys_of_ls(ouli):
    shutil.copytree(FIXTURES, ouli.dir, ignore=shutil.ignore_patterns("encrypted.ouli"))
    assert not lost("file name interactions bytes recorded sealed encrypted compression",
                    paths(json_lines(ouli.run("ls", "--json").stdout)))
    assert not lost("""file index method host url status request_bytes response_bytes started expires expired outcome
        flags request_hash previous_hash""", paths(ouli.interactions("http1")))


def test_the_keys_of_a_jsonl_export(ouli):
    lines = [line for name in ("http1", "http2", "credentials", "unfinished", "websocket")
             for line in json_lines(ouli.run("export", "--format", "jsonl", FIXTURES / f"{name}.ouli").stdout)]
    assert not lost(f"""started outcome redacted {below("request", "method url version headers body")}
        {below("response", "status headers body encoded")} {below("chunks", "from type data data.base64 code")}""",
                    paths(lines))


def test_the_keys_of_the_drift_report(ouli, origin):
    with ouli.record() as proxy:
        proxy.get(origin.on("/", {"id": 1}))
        proxy.post(origin.url())
    origin.on("/", {"id": "1"})
    report = json.loads(ouli.run("check", "--format", "json", ouli.dir, status=1).stdout)
    requests = f"file interactions request result reason {below('changes', 'kind pointer recorded live')}"
    assert not lost(f"{below('summary', 'ok drift error skipped')} {below('requests', requests)}", paths(report))


@pytest.mark.parametrize("header", ["X-Ouli-Recording", "X-Ouli-Test-Name", "Test-Name"])
def test_control_headers(ouli, header):
    shutil.copytree(FIXTURES, ouli.dir)
    ouli.configure('[[rule]]\npath = "/zipped"\nfault.status = 503')
    proxy = ouli.replay()
    answers = [proxy.request(method, HTTPS + "/cart", headers={header: "http1", **more}).text
               for method, more in (("GET", {}), ("DELETE", {}), ("GET", {}), ("GET", {"X-Ouli-Reset-Chain": "true"}))]
    assert answers == ["cart #1", "", "cart #3", "cart #1"]
    assert proxy.get(HTTPS + "/zipped", headers={header: "http1"}).headers["X-Ouli-Fault"] == "status"
