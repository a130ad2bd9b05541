"""A rule that could never apply is refused, with the spelling that works."""

import pytest

MISSPELT = [
    *[(f"redact.json_keys = ['{key}']", 'write "iban"')
      for key in ("/bank/iban", "bank.iban", "$.bank.iban", "$..iban", "banks[0].iban", "/banks/*/iban", "iban[*]")],
    *[(f"redact.{key} = ['{name}']", "list each name")
      for key in ("json_keys", "query", "headers") for name in ("*iban", "iban.*")],
    *[(f"{key} = ['a, b']", "an item of its own")
      for key in ("redact.json_keys", "redact.headers", "redact.keep", "match.ignore_query", "match.headers")],
    *[(f"{key} = ['{name}']", 'write "sig"')
      for key in ("redact.query", "redact.keep", "match.ignore_query", "match.ignore_form")
      for name in ("?sig", "sig=1", "/sig")],
    ("redact.query = ['bank[iban]']", 'write "iban"'),
    ("match.ignore_query = ['utm_.*']", "write * for any text"),
    ("match.headers = ['X Plan']", 'write "X-Plan"'),
    ("match.headers = [':authority']", "pseudo-header"),
    ("redact.headers = ['X-Plan: pro']", 'write "X-Plan"'),
    ("match.ignore_json = ['$.items[0].id']", '"/items/0/id"'),
    ("match.ignore_json = ['/items[*]/id']", 'write "/items/*/id"'),
    ("match.echo_json = ['/*_id']", "one whole step"),
    ("match.ignore_json = ['/meta/']", "empty step"),
    ('redact.patterns = ["\\bacct"]', "single quotes"),
    ("path = '/orders?page=2'", 'write path = "/orders"'),
    ("path = '/orders?*'", 'write path = "/orders"'),
    ("path = '/orders#top'", 'write "/orders"'),
    *[(f"path = '/orders/{part}/items'", 'write "/orders/*/items"') for part in ("{id}", ":id", "<int:id>", ".*")],
    *[(f"path = '/orders/{part}'", "write * for any text") for part in (r"\d+", "[^/]+", "[0-9]*", "(a|b)", "all$")],
    ("path = '/my orders'", 'write "/my%20orders"'),
    ("path = 'orders/*'", 'write "/orders/*"'),
    *[(f"{key} = '{url}'", 'host = "shop.test" and, in a rule, path = "/v1"')
      for key in ("path", "host") for url in ("https://shop.test/v1", "shop.test/v1", "*://shop.test/v1")],
    ("host = '.shop.test'", 'write "*.shop.test"'),
    (r"host = '.*\.shop\.test'", "write * for any text"),
    ("host = 'shop.test:https'", "must be a port"),
    ("host = '[::1]'", "leave them out"),
    ("host = 'bücher.test'", "xn--"),
    ("method = 'ANY'", 'write "*"'),
    ("query = { '?page' = 2 }", 'write "page"'),
    ("query = { page = [] }", '"*" for any'),
    ("headers = { 'X-*' = '1' }", "list each name"),
    ("headers = { 'X-Plan:' = 'pro' }", "no colon"),
    ("json = { '$.user.id' = 7 }", '"/user/id"'),
]


@pytest.mark.parametrize("line, advice", MISSPELT)
def test_the_message_names_the_line_and_what_works(ouli, line, advice):
    ouli.configure(f"[[rule]]\nlive = true\n{line}\n")
    message = ouli.run("run", "--", "true", status=2).stderr
    assert f"ouli.toml:3: rule.{line.split()[0]}" in message and advice in message


def test_a_rule_that_only_selects_is_refused(ouli):
    ouli.configure('[[rule]]\npath = "/v1/*"\n[match]\nignore_query = ["ts"]\n')
    assert "ouli.toml:1: rule: the rule does nothing" in ouli.run("run", "--", "true", status=2).stderr


@pytest.mark.parametrize("spelling", [r"bank\.iban", "bank_iban"])
def test_a_key_that_really_has_a_dot_is_redacted_and_no_other(ouli, origin, spelling):
    ouli.configure(f"[redact]\njson_keys = ['{spelling}']\n")
    body = b'{"bank.iban": "DE-0815", "iban": "sample"}'
    with ouli.record() as proxy:
        proxy.get(origin.on("/account", body, headers={"Content-Type": "application/json"}))
    assert b"DE-0815" not in ouli.file().read_bytes() and b"sample" in ouli.file().read_bytes()


@pytest.mark.parametrize("glob, target", [("/v?/orders", "/v2/orders"), ("/report.*", "/report.csv"),
                                          ("/models/m:predict", "/models/m:predict"), ("*.json", "/a/b.json"),
                                          ("/Users(7)/$count", "/Users(7)/$count"), (r"/emoji/\:up", "/emoji/:up"),
                                          ("/fetch/http://*", "/fetch/http://a.test/")])
def test_a_path_that_only_looks_like_a_mistake_applies(ouli, origin, glob, target):
    ouli.configure(f"[[rule]]\npath = '{glob}'\nstub = {{ status = 418 }}\n")
    with ouli.replay() as proxy:
        assert proxy.ask(origin.url(target)).status == 418


def test_the_control_api_refuses_the_same(ouli):
    with ouli.replay() as proxy:
        answer = proxy.control("/__ouli/api/v1/recordings/default/rules", "POST",
                               json={"path": "/orders/{id}", "stub": {}})
    assert answer.status_code == 400 and 'write "/orders/*"' in answer.json()["message"]
