"""Keeps out of a recording what the old tool kept out of its cassette."""

from __future__ import annotations

import json
import re
import subprocess
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus, unquote_plus, urlsplit

from .exchange import Exchange, Request

# In a request this stands for any value.
REDACTED = "REDACTED"
DUMMY = re.compile(r"(?:placeholder|dummy|fake)(?:[_ -]?[a-z]+){0,4}|x+", re.IGNORECASE)
MISSING = object()


class Hiding:
    def __init__(self, project: Path) -> None:
        self.filtered_names: dict[str, set[str]] = defaultdict(set)  # by the key of [redact] that takes them
        self.secrets: set[str] = set()
        self.longest_url = 0  # as it was sent
        self._project = project
        self._is_public: dict[str, bool] = {}

    def apply(self, exchange: Exchange) -> None:
        self.longest_url = max(self.longest_url, len(exchange.request.url))
        if exchange.filtered:
            self._apply_filter(exchange, exchange.filtered)
        self._apply_placeholders(exchange)

    def _apply_filter(self, exchange: Exchange, filtered: Request) -> None:
        """Leaves each part of the request open that the old tool's filters removed or changed."""
        request = exchange.request
        kept = {(name.lower(), value) for name, value in filtered.headers}
        for position, (name, value) in enumerate(request.headers):
            # These tell how to read the body.
            if (name.lower(), value) not in kept and not name.lower().startswith("content-"):
                self.filtered_names["headers"].add(name.lower())
                scheme = re.match(r"[A-Za-z]{3,10} ", value) if name.lower().endswith("authorization") else None
                request.headers[position] = (name, (scheme[0] if scheme else "") + REDACTED)

        before = (request.url, request.body)
        if request.url != filtered.url:
            request.url = self._filtered_url(exchange, filtered.url)
        if request.body != filtered.body:
            request.body = self._filtered_body(exchange, filtered.body)
        if before != (request.url, request.body):
            exchange.placeholders.add(REDACTED)

    def _apply_placeholders(self, exchange: Exchange) -> None:
        """Puts the old tool's placeholders back, which it had replaced by their values."""
        request = exchange.request
        for placeholder, value in sorted(exchange.filled_in.items(), key=lambda pair: -len(pair[1])):
            if not value or value == placeholder or self._is_no_secret(value):
                continue
            self.secrets.add(value)
            before = (request.url, request.body)
            request.url = _url_without(exchange, value, placeholder)
            for message in filter(None, (request, exchange.response)):
                message.headers = [(name, _without(text, value, placeholder)) for name, text in message.headers]
                if not message.is_encoded():
                    text = _without(message.body.decode(errors="surrogateescape"), value, placeholder)
                    message.body = text.encode(errors="surrogateescape")
            if before != (request.url, request.body):
                exchange.placeholders.add(placeholder)

    def _is_no_secret(self, value: str) -> bool:
        """A dummy stays, since tests look for it in answers. It says what it is, or stands in a tracked file."""
        if value not in self._is_public:
            self._is_public[value] = bool(DUMMY.fullmatch(value)) or self._is_tracked(value)
        return self._is_public[value]

    def _is_tracked(self, value: str) -> bool:
        try:
            return "\n" not in value and subprocess.run(
                ["git", "grep", "--cached", "-qIwF", "-f", "-"], cwd=self._project, input=value.encode(),
                stderr=subprocess.DEVNULL).returncode == 0
        except OSError:
            return False

    def _filtered_url(self, exchange: Exchange, filtered_url: str) -> str:
        sent, filtered = urlsplit(exchange.request.url), urlsplit(filtered_url)
        steps, kept = sent.path.split("/"), filtered.path.split("/")
        if len(steps) == len(kept):
            steps = [step if step == other else REDACTED for step, other in zip(steps, kept)]
        else:
            steps = [step if step in kept or not step else REDACTED for step in steps]
        host = sent.netloc.rpartition("@")[2]
        if sent.hostname != filtered.hostname:
            exchange.unstated.add("host")
            host = "any.invalid"
        query = self._filtered_form(sent.query, filtered.query)
        return sent._replace(netloc=host, path="/".join(steps), query=query).geturl()

    def _filtered_form(self, sent: str, filtered: str) -> str:
        def decoded(pair: str) -> tuple[str, str]:
            name, _, value = pair.partition("=")
            return unquote_plus(name), unquote_plus(value)

        kept = set(map(decoded, filtered.split("&")))
        pairs = sent.split("&")
        for position, pair in enumerate(pairs):
            name, value = decoded(pair)
            if value and (name, value) not in kept:
                self.filtered_names["query"].add(name)
                pairs[position] = f"{pair.partition('=')[0]}={REDACTED}"
        return "&".join(pairs)

    def _filtered_body(self, exchange: Exchange, filtered: bytes) -> bytes:
        request = exchange.request
        try:
            if filtered and "urlencoded" in request.header("content-type"):
                return self._filtered_form(request.body.decode(), filtered.decode()).encode()
            sent = json.loads(request.body)
            hidden = self._filtered_json(sent, json.loads(filtered))
            return request.body if hidden == sent else json.dumps(hidden).encode()
        except ValueError:
            # vcrpy's filter takes any body for a form, and then only adds an equals sign to its pieces.
            if filtered.replace(b"=", b"") == request.body.replace(b"=", b""):
                return request.body
        fields = [pair for pair in request.body.split(b"&") if pair in filtered.split(b"&")]
        if "urlencoded" in request.header("content-type") and not fields:
            return self._filtered_form(request.body.decode("latin-1"), "").encode("latin-1")
        exchange.unstated.add("body")
        return b""

    def _filtered_json(self, sent: Any, filtered: Any, key: str = "") -> Any:
        if key and sent != filtered and not isinstance(filtered, (dict, list)):
            self.filtered_names["json_keys"].add(key)
        if isinstance(sent, dict):
            if not isinstance(filtered, dict):
                return {name: self._filtered_json(value, MISSING) for name, value in sent.items()}
            return {name: self._filtered_json(value, filtered.get(name, MISSING), name) for name, value in sent.items()}
        if isinstance(sent, list):
            others = filtered if isinstance(filtered, list) and len(filtered) == len(sent) else [MISSING] * len(sent)
            return [self._filtered_json(item, other) for item, other in zip(sent, others)]
        return sent if sent == filtered else REDACTED


def _without(text: str, value: str, placeholder: str) -> str:
    for spelling in dict.fromkeys([value, json.dumps(value)[1:-1], quote(value, safe=""), quote_plus(value)]):
        text = text.replace(spelling, placeholder)
    return text


def _url_without(exchange: Exchange, value: str, placeholder: str) -> str:
    url = exchange.request.url
    parts = urlsplit(url)
    if url.startswith(value) and "://" in value:
        # A base URL may go on into the path, whose steps are left open one by one.
        steps = re.sub("[^/]+", REDACTED, urlsplit(value).path)
        exchange.unstated.add("host")
        exchange.placeholders.add(REDACTED)
        return f"{parts.scheme}://any.invalid{steps}{_without(url[len(value):], value, quote(placeholder))}"
    host = parts.netloc.rpartition("@")[2]
    if value.lower() in host.lower():
        exchange.unstated.add("host")
        host = "any.invalid"
    path, query = (_without(part, value, quote(placeholder)) for part in (parts.path, parts.query))
    return parts._replace(netloc=host, path=path, query=query).geturl()
