"""`ouli diff`."""

import copy

import pytest

from documents import CHAT, import_lines, line


def diff(ouli, old, new, *flags):
    done = ouli.run("diff", import_lines(ouli, *old, name="old"), import_lines(ouli, *new, name="new"), *flags,
                    status=None)
    assert done.returncode == bool(done.stdout), done.stderr
    return done.stdout.splitlines()


def test_added_removed_and_changed_are_told_apart_down_to_the_field(ouli):
    old = [line("/gone"), line("/same"), line("/cart", {"items": [{"a/b": 1}, {"id": 2}], "coupon": "X"})]
    new = [line("/same"), line("/cart", {"items": [{"a/b": 5}, {"id": 2}, {"id": 3}]}, response={"status": 201}),
           line("/new")]
    assert diff(ouli, old, new) == [
        "removed #0 GET http://shop.test/gone (200)",
        "changed #1 GET http://shop.test/cart (was #2)",
        "  ~ status: 200 -> 201",
        "  ~ response body /items/0/a~1b: 1 -> 5",
        '  + response body /items/2: {"id":3}',
        '  - response body /coupon: "X"',
        "added   #2 GET http://shop.test/new (200)",
        "1 added, 1 removed, 1 changed"]


def test_volatile_headers_count_only_when_asked_for(ouli):
    old, new = ([line(response={"headers": {"Date": day, "X-Request-Id": day}})] for day in ("Mon", "Tue"))
    assert diff(ouli, old, new) == []
    assert "  ~ response header Date: Mon -> Tue" in diff(ouli, old, new, "--all-headers")


def test_a_changed_request_is_paired_by_its_url_unless_a_rule_ignores_the_change(ouli):
    old, new = ([line("/ask", request={"method": "POST", "json": {"prompt": word}})] for word in ("cat", "dog"))
    assert '  ~ request body /prompt: "cat" -> "dog"' in diff(ouli, old, new)
    ouli.configure('[match]\nignore_json = ["/prompt"]')
    assert diff(ouli, old, new) == []


@pytest.mark.parametrize("old, new, change", [
    ("a\nb\nc\n", "a\nB\nc\n", '~ response body line 2: "b" -> "B"'),
    ('{"n":9007199254740993}', '{"n":9007199254740992}', "/n: 9007199254740993 -> 9007199254740992"),
    ('{"n":"1"}', '{"n":1}', '/n: "1" -> 1'),
    ("a\n", "a", r'~ response body: "a\n" -> "a"'),
    ("\0a", "\0b", "~ response body: (2 bytes, SHA-256 "),
    ("x" * 900 + "old", "x" * 900 + "new", 'xxxold" -> ...xxx')], ids=range(6))
def test_a_change_in_a_body_is_found(ouli, old, new, change):
    assert change in diff(ouli, [line("/", old)], [line("/", new)])[1]


def test_a_changed_message_is_named(ouli):
    edited = copy.deepcopy(CHAT)
    edited["chunks"][0]["data"] = '{"say":"bye"}'
    assert diff(ouli, [CHAT], [edited])[1] == '  ~ client message 0 /say: "hello" -> "bye"'


def test_swapped_answers_to_one_request_are_a_difference(ouli):
    polls = [line("/job", "pending"), line("/job", "done")]
    assert diff(ouli, polls, polls[::-1]) == ["moved   #1 GET http://shop.test/job (was #0)",
                                              "0 added, 0 removed, 0 changed, 1 moved"]
