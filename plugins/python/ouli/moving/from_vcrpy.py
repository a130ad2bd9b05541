"""Holds vcrpy to its cassettes, and notes what it plays."""

from __future__ import annotations

import copy
import json
import re
import tempfile
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Iterator, Mapping
from urllib.parse import urlencode

from ..patching import Patches
from .exchange import Exchange, Request, Response, bytes_of, headers_of
from .traffic import Traffic

# The arguments of the aiohttp call that is under way. vcrpy sees those before aiohttp has made a request of them.
AIOHTTP_CALL: ContextVar[Mapping[str, Any] | None] = ContextVar("aiohttp_call", default=None)
MAYBE_PLACEHOLDER = re.compile(
    r"<+[\w .-]{1,64}>+|\$?\{+[\w .-]{1,64}\}+|\[[\w .-]{1,64}\]|\b_*[A-Z][A-Z0-9_]{3,63}\b"
    r"|\b(?i:fake|dummy|test|redacted|filtered|placeholder|xxx)[\w-]{0,60}")
SEPARATOR = " |;| "


def watch_vcrpy(patches: Patches, vcr: Any, traffic: Traffic) -> None:
    def load(original: Any, cassette: Any) -> None:
        cassette.record_mode = "none"
        original(cassette)
        cassette.ouli_placeholders = _placeholders(vcr, cassette, traffic)

    def note(cassette: Any, request: Any, response: Any) -> None:
        # Before version 5, vcrpy misses the JSON of aiohttp's post() and the like.
        if request.body is None and (value := (AIOHTTP_CALL.get() or {}).get("json")) is not None:
            request = vcr.request.Request(request.method, request.uri, value, request.headers)
        if isinstance(request._body, Iterator):
            request.body = bytes_of(request.body)
        # The filters may change their argument.
        filtered = cassette.filter_request(copy.deepcopy(request)) or request
        sent, is_whole = _request(request)
        exchange = Exchange(sent, response and _response(response), _request(filtered)[0],
                            getattr(cassette, "ouli_placeholders", {}))
        if not is_whole:
            exchange.unstated |= {"body", "headers"}
        traffic.add(exchange)

    def play_response(original: Any, cassette: Any, request: Any) -> Any:
        response = original(cassette, request)
        note(cassette, request, response)
        return response

    def can_play_response_for(original: Any, cassette: Any, request: Any) -> Any:
        can_play = original(cassette, request)
        if not can_play and not cassette.filter_request(request):
            traffic.ignored_hosts.add(request.host)
        return can_play

    def refuse(original: Any, error: Any, *arguments: Any, **named: Any) -> None:
        original(error, *arguments, **named)
        note(named["cassette"], named["failed_request"], None)

    def response_filters(original: Any, recorder: Any, options: Any) -> Any:
        if options.get("before_record_response", recorder.before_record_response):
            traffic.remarks.add("before_record_response does not run on what Ouli records from now on; "
                                "if it hides secrets, check them with \"ouli secrets\" and add them to [redact]")
        return original(recorder, options)

    def aiohttp_stub(original: Any, *arguments: Any) -> Any:
        stub = original(*arguments)

        async def request(session: Any, method: str, url: Any, **named: Any) -> Any:
            token = AIOHTTP_CALL.set(named)
            try:
                return await stub(session, method, url, **named)
            finally:
                AIOHTTP_CALL.reset(token)

        return request

    kind = vcr.cassette.Cassette
    patches.wrap(kind, "_load", load)
    patches.setattr(kind, "_save", lambda cassette, force=False: None)
    patches.wrap(kind, "play_response", play_response)
    patches.wrap(kind, "can_play_response_for", can_play_response_for)
    patches.wrap(vcr.errors.CannotOverwriteExistingCassetteException, "__init__", refuse)
    patches.wrap(vcr.VCR, "_build_before_record_response", response_filters)
    patches.when_imported("vcr.stubs.aiohttp_stubs", lambda stubs: patches.wrap(stubs, "vcr_request", aiohttp_stub))


def _request(request: Any) -> tuple[Request, bool]:
    """Also tells whether the body could be read."""
    result = Request(headers_of(request.headers), b"", request.method, request.uri)
    body, call = request.body, AIOHTTP_CALL.get()
    if call is not None:
        implied = {"accept": "*/*"}
        if body is not None and call.get("json") is not None:
            text = body.decode() if isinstance(body, bytes) else body
            body, implied["content-type"] = json.dumps(text, default=str), "application/json"
        elif body and isinstance(body, Mapping) and all(isinstance(one, (str, int, float)) for one in body.values()):
            body, implied["content-type"] = urlencode(body), "application/x-www-form-urlencoded"
        elif isinstance(call.get("data"), str):
            implied["content-type"] = "text/plain; charset=utf-8"
        elif body or request.method.upper() in ("POST", "PUT", "PATCH"):
            implied["content-type"] = "application/octet-stream"
        result.headers += [(name, value) for name, value in implied.items() if not result.header(name)]
    content = bytes_of(body or None)
    result.body = content or b""
    return result, content is not None


def _response(response: Any) -> Response:
    headers = headers_of(response["headers"])
    # The stub for httpx had a layout of its own before version 6.
    if "status_code" in response:
        return Response(headers, bytes_of(response["content"]) or b"", response["status_code"], "")
    status = response["status"]
    return Response(headers, bytes_of(response["body"].get("string")) or b"", int(status["code"]),
                    status.get("message") or "")


def _placeholders(vcr: Any, cassette: Any, traffic: Traffic) -> dict[str, str]:
    """What a project's own persister or serializer fills in, found by having it load each word that may stand in."""
    owners = [getattr(one, "__module__", None) or one.__name__ for one in (cassette._persister, cassette._serializer)]
    if not cassette.data or all(owner.partition(".")[0] in ("vcr", "pytest_recording") for owner in owners):
        return {}
    path = Path(cassette._path)
    try:
        words = sorted(set(MAYBE_PLACEHOLDER.findall(path.read_text(errors="replace"))))
        response = {"status": {"code": 200, "message": "OK"}, "headers": {},
                    "body": {"string": SEPARATOR.join(words).encode()}}
        probe = {"requests": [vcr.request.Request("GET", "http://probe.invalid/", None, {})], "responses": [response]}
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, path.name)
            content = vcr.serialize.serialize(probe, cassette._serializer)
            file.write_bytes(content.encode() if isinstance(content, str) else content)
            loaded = cassette._persister.load_cassette(str(file), serializer=cassette._serializer)[1][0]
        values = _response(loaded).body.decode().split(SEPARATOR)
        return {word: value for word, value in zip(words, values) if word != value}
    except Exception as error:  # The project's code may raise anything.
        traffic.remarks.add(f"it is not known what the project's persister fills in ({type(error).__name__}); "
                            "if those are secrets, adopt again with dummies in their place")
        return {}
