"""Where every test has a recording, vcrpy and Betamax intercept nothing, and neither read nor write a cassette."""

from __future__ import annotations

from collections import Counter
from typing import Any, Iterator

from ..patching import Patches
from ..worker import Worker
from .cassette import Cassette


def switch_old_tools_off(patches: Patches, worker: Worker) -> None:
    patches.when_imported("vcr", lambda vcr: _switch_vcrpy_off(patches, vcr, worker))
    patches.when_imported("betamax", lambda betamax: _switch_betamax_off(patches, betamax))


def _switch_vcrpy_off(patches: Patches, vcr: Any, worker: Worker) -> None:
    def load(cassette: Any) -> None:
        cassette.rewound = True

    def use(decorator: Any, cassette: Any) -> Iterator[Any]:
        cassette.ouli_part = Cassette(worker)
        yield cassette
        cassette.ouli_part.close()

    def data(cassette: Any) -> list[Any]:
        part = vars(cassette).get("ouli_part")
        if part is None:
            return []
        requests = [vcr.request.Request(one.method, one.url, one.body or None, one.headers) for one in part.requests]
        return list(zip(requests, part.responses))

    def play_counts(cassette: Any) -> Counter[int]:
        return Counter(range(cassette.ouli_part.play_count if "ouli_part" in vars(cassette) else 0))

    kind = vcr.cassette.Cassette
    patches.setattr(vcr.cassette.CassetteContextDecorator, "_patch_generator", use)
    patches.setattr(kind, "_load", load)
    patches.setattr(kind, "_save", lambda cassette, force=False: None)
    for getter in data, play_counts:
        patches.setattr(kind, getter.__name__, property(getter, lambda cassette, value: None), raising=False)


def _switch_betamax_off(patches: Patches, betamax: Any) -> None:
    patches.setattr(betamax.Betamax, "start", lambda recorder: None)
    patches.setattr(betamax.cassette.Cassette, "can_be_loaded", staticmethod(lambda *arguments: True))
    patches.setattr(betamax.serializers.SerializerProxy, "deserialize", lambda proxy: {"http_interactions": []})
    patches.setattr(betamax.serializers.SerializerProxy, "serialize", lambda proxy, data: None)
