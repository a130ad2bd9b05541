"""Holds Betamax to its cassettes, and notes what it plays."""

from __future__ import annotations

import base64
import copy
import os
from typing import Any

from ..patching import Patches
from .exchange import Exchange, Request, Response, bytes_of, headers_of
from .traffic import Traffic

NO_RESPONSE = {"status": {"code": 502, "message": ""}, "headers": {}, "body": {"string": "", "encoding": "utf-8"}}


def watch_betamax(patches: Patches, betamax: Any, traffic: Traffic) -> None:
    def find_match(original: Any, cassette: Any, request: Any) -> Any:
        cassette.ouli_played = original(cassette, request)
        return cassette.ouli_played

    def send(original: Any, adapter: Any, request: Any, *arguments: Any, **named: Any) -> Any:
        cassette = adapter.cassette
        if cassette is None:
            return original(adapter, request, *arguments, **named)
        cassette.record_mode, cassette.ouli_played = "none", None
        try:
            return original(adapter, request, *arguments, **named)
        finally:
            body = bytes_of(request.body)
            played: Any = cassette.ouli_played
            exchange = Exchange(Request(headers_of(request.headers), body or b"", request.method, request.url),
                                played and _response(played.data["response"]))
            if body is None:
                exchange.unstated.add("body")
            run_hooks(cassette, exchange, played.data["response"] if played else NO_RESPONSE)
            traffic.add(exchange)

    def run_hooks(cassette: Any, exchange: Exchange, response: Any) -> None:
        """Those that run before recording may change the request, or add placeholders to the cassette."""
        cassette = copy.copy(cassette)
        cassette.placeholders = list(cassette.placeholders)
        sent = exchange.request
        text = sent.body.decode(errors="surrogateescape")
        request: Any = {"method": sent.method, "uri": sent.url, "body": {"string": text, "encoding": "utf-8"},
                        "headers": {name: [value] for name, value in sent.headers}}
        try:
            for hook in cassette.hooks["before_record"]:
                hook(betamax.cassette.Interaction({"request": request, "response": copy.deepcopy(response)}), cassette)
            body = request["body"].get("string", "").encode(errors="surrogateescape")
            exchange.filtered = Request(headers_of(request["headers"]), body, sent.method, request["uri"])
        except Exception as error:  # The project's code may raise anything.
            traffic.remarks.add(f"a before_record hook raised {type(error).__name__}, so what it hides in a request "
                                "may have been stored; if that is a secret, adopt again with a dummy in its place")
        exchange.filled_in = dict(cassette.placeholders)

    def deserialize(original: Any, proxy: Any) -> Any:
        """Betamax would create a cassette that is missing."""
        return original(proxy) if os.path.exists(proxy.cassette_path) else {}

    kind = betamax.cassette.Cassette
    patches.wrap(kind, "find_match", find_match)
    patches.setattr(kind, "is_recording", lambda cassette: False)
    # This is how it drops a cassette that is due to be recorded again.
    patches.setattr(kind, "clear", lambda cassette: None)
    patches.wrap(betamax.adapter.BetamaxAdapter, "send", send)
    patches.wrap(betamax.serializers.SerializerProxy, "deserialize", deserialize)


def _response(response: Any) -> Response:
    stored = response["body"]
    if "base64_string" in stored:
        body = base64.b64decode(stored["base64_string"])
    else:
        body = stored["string"].encode(stored.get("encoding") or "utf-8")
    status = response.get("status") or {"code": response["status_code"]}
    return Response(headers_of(response["headers"]), body, status["code"], status.get("message") or "")
