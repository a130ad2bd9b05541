"""What was redacted, and what was not, can be seen."""

import json

from harness.ouli import PROJECT
from harness.secrets import assert_nowhere

KEY, OTHER_KEY = "q7LwT4mZk29xVb4Hc8RnE5uJ0aYd3Gs6", "Zx1Cv4Bn7Mq0We3Rt6Yu9Io2PlK8jH5g"


def test_run_takes_credentials_from_the_environment_and_counts_them(ouli, origin):
    script = f'curl -sf "{origin.url("/")}$MAPS_API_KEY/$DB_PASSWORD/$REGION/$BUILD_ID"'
    real = {"MAPS_API_KEY": KEY, "DB_PASSWORD": "postgres", "REGION": "eu-west-1", "BUILD_ID": OTHER_KEY}
    done = ouli.run("run", "--mode", "record", "--report", "report.json", "--", "sh", "-c", script, env=real)
    assert "2 values redacted" in done.stderr and json.loads((ouli.root / "report.json").read_text())["redacted"] == 2
    assert ouli.interactions()[0]["url"].endswith(f"/REDACTED/postgres/eu-west-1/{OTHER_KEY}")
    assert_nowhere(ouli, KEY)
    for dummy in (KEY, "dummy", "another-key-0001"):
        ouli.run("run", "--mode", "replay", "--", "sh", "-c", script, env={**real, "MAPS_API_KEY": dummy})


def test_secrets_lists_each_place_and_rule_also_after_a_compaction(ouli, origin):
    url = origin.on("/login", {"access_token": OTHER_KEY, "a": KEY, "b": KEY})
    with ouli.record() as proxy:
        proxy.get(url, params={"api_key": "k"}, headers={"Authorization": f"Bearer {KEY}"})
    assert "5 values redacted" in proxy.log
    for _ in range(2):
        listed = [json.loads(line) for line in ouli.run("secrets", "--json").stdout.splitlines()]
        assert [(entry["place"], entry["rule"], entry["count"]) for entry in listed] == [
            ("request header Authorization", "credential", 1), ("request URL", "field api_key", 1),
            ("response body", "field access_token", 1), ("response body", "known secret", 2)]
        ouli.run("compact", ouli.file())
    assert "known secret in response body, 2 times" in ouli.run("secrets", ouli.file()).stdout


def test_verify_warns_of_what_is_suspicious_and_of_what_was_kept(ouli, origin):
    ouli.configure('[redact]\nkeep = ["*_token"]\n[[rule]]\npath = "/raw"\nredact.bodies = false')
    with ouli.record() as proxy:
        proxy.get(origin.on("/kept", {"refresh_token": "r3fresh-1", "id": "3f2b8c1e7a444d0b9c550e6a1b2c3d4e"}))
        proxy.get(origin.on("/raw", {"password": "hunter2"}))
        proxy.get(origin.on("/odd", {"deployKey": KEY}), params={"k": OTHER_KEY})
    warnings = ouli.run("verify", "--secrets", ouli.file()).stderr
    assert [line.rpartition("): ")[2].split(" is ")[0].split(" by ")[0] for line in warnings.splitlines()] == [
        "field refresh_token in response body was let through", "field password in response body was let through",
        "random-looking value k in request URL", "random-looking value deployKey in response body"]
    assert KEY not in warnings and OTHER_KEY not in warnings


def test_the_docs_list_the_table_of_credentials(ouli):
    assert ouli.run("secrets", "--rules").stdout == (PROJECT / "docs/secret-rules.md").read_text()
