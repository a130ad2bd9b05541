"""Carries the old tool's settings over to ouli.toml, so that they also hold for what is recorded later."""

from __future__ import annotations

import json
import os
import re
from pathlib import Path
from urllib.parse import urlsplit

from .hiding import Hiding
from .traffic import Traffic

# Ouli redacts these anyway, or projects filter them only because they vary.
HEADERS_WITHOUT_A_RULE = re.compile("(proxy-)?authorization|cookie|user-agent|date|host|connection|accept.*")
DEFAULT_TARGET_BYTES = 64 << 10


def carry_over(traffic: Traffic, hiding: Hiding, file: Path) -> list[str]:
    """Adds what the file says nothing about, and gives the lines of a report."""
    text = file.read_text(errors="replace") if file.exists() else ""
    added, advised = [], []
    for subject, lines in _settings(traffic, hiding).items():
        if re.search(rf"^\s*\[?{subject}\b", text, re.MULTILINE) or "\0" in text:
            advised += [line for line in lines if line not in text or line.startswith("[")]
        else:
            block = "\n".join(lines) + "\n"
            # A key that is in no table must stand above the first.
            text = f"{text}\n{block}".lstrip("\n") if block.startswith("[") else block + text
            added += lines
    report = []
    if added:
        file.write_text(text)
        report += [f"added to {file.name}:", *(f"    {line}" for line in added)]
    if any(not line.startswith("[") for line in advised):
        report += [f"make sure that {file.name} has:", *(f"    {line}" for line in advised)]
    return report


def _settings(traffic: Traffic, hiding: Hiding) -> dict[str, list[str]]:
    def listing(key: str, values: set[str]) -> list[str]:
        return [f"{key} = {json.dumps(sorted(values), ensure_ascii=False)}"] if values else []

    exchanges = [exchange for recording in traffic.recordings.values() for exchange in recording]
    hosts = {urlsplit(exchange.request.url).hostname for exchange in exchanges}
    names = hiding.filtered_names
    names["headers"] = {name for name in names["headers"] if not HEADERS_WITHOUT_A_RULE.fullmatch(name)}
    redact = [line for key in sorted(names) for line in listing(key, names[key])]
    variables = {name for name, value in os.environ.items() if value in hiding.secrets}
    longest = hiding.longest_url
    limits = [f"target_bytes = {2 * longest}", f"header_bytes = {2 * longest + 4 * DEFAULT_TARGET_BYTES}"]
    settings = {
        "pass_through": listing("pass_through", traffic.ignored_hosts - hosts),
        "redact_env": listing("redact_env", variables),
        "redact": ["[redact]", *redact] if redact else [],
        "limits": ["[limits]", *limits] if longest > DEFAULT_TARGET_BYTES else [],
    }
    return {subject: lines for subject, lines in settings.items() if lines}
