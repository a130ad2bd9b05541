"""How fast recordings are replayed."""

import json
import random
from collections.abc import Iterator

from figures import Figure, at_most, compared, number
from load import h2load, wrk
from process import CORES
from rig import HOST, KIB, MANY, MIB, TLS_HOST, Rig, items, plain, request_for, sdk_requests, text_of, tunnelled
from rows import row

SMALL = [request_for("/small")]
SMALL_IN_TUNNEL = [f"GET /small HTTP/1.1\r\nHost: {TLS_HOST}\r\n\r\n".encode()]


def json_post(sort_keys: bool) -> bytes:
    """A chat completion request of exactly 1 KiB."""
    turns = [{"role": role, "content": text_of(90 + index).decode()}
             for index, role in enumerate(("system", "user", "assistant", "user", "assistant", "user"))]
    document = {"model": "example-1", "temperature": 0.7, "max_tokens": 256, "stream": False, "messages": turns,
                "stop": ["\n\n", "END"], "metadata": {"suite": "checkout", "attempt": 1}, "user": ""}
    document["user"] = "u" * (KIB - len(json.dumps(document)))
    body = json.dumps(document, sort_keys=sort_keys)
    return (f"POST http://{HOST}/api HTTP/1.1\r\nHost: {HOST}\r\nContent-Type: application/json\r\n"
            f"Content-Length: {len(body)}\r\n\r\n{body}").encode()


@row("replay of 1 KiB beside nginx serving a file")
def replay(rig: Rig) -> Iterator[Figure]:
    for name, work, requests, least in (("sdk", "requests as an SDK sends them, 1,000 URLs", sdk_requests(1000), 1.0),
                                        ("small", "one bare request", SMALL, 1.25)):
        proxy = rig.daemon("replay", *rig.recording(name, requests))
        ours, peer = rig.race(wrk(rig, plain(proxy), requests), wrk(rig, rig.nginx().static, requests))
        yield compared(f"replay of {work}", ours, "nginx", peer, least)


@row("replay on every core beside one; not pinned")
def threads(rig: Rig) -> Iterator[Figure]:
    requests = sdk_requests(1000)
    flags = rig.recording("sdk", requests)
    several, one = rig.race(*(wrk(rig, plain(rig.daemon("replay", *flags, is_pinned=is_pinned)), requests)
                              for is_pinned in (False, True)))
    yield compared(f"replay of one recording on {len(CORES)} event loops", several, "Ouli on one", one)


@row("replay of 65,536 distinct requests beside 100")
def many(rig: Rig) -> Iterator[Figure]:
    contenders = []
    for count in (MANY, 100):
        proxy = rig.daemon("replay", *rig.recording(f"items-{count}", items(count)))
        # Both lists are equally long, so that wrk has the same work; shuffled, so that the chain does not help.
        requests = (items(count) * (MANY // count + 1))[:MANY]
        random.Random(1).shuffle(requests)
        contenders.append(wrk(rig, plain(proxy), requests))
    large, small = rig.race(*contenders)
    yield compared("replay, 65,536 distinct requests in random order", large, "Ouli with 100", small, least=0.9)


@row("replay over TLS beside nginx")
def tls(rig: Rig) -> Iterator[Figure]:
    requests = sdk_requests(1000, in_tunnel=True)
    proxy = rig.daemon("replay", *rig.recording("sdk-tls", requests, tls=True))
    ours, peer = rig.race(wrk(rig, tunnelled(proxy), requests), wrk(rig, rig.nginx().tls, requests))
    yield compared("replay over TLS 1.3, requests as an SDK sends them", ours, "nginx", peer, least=1.0)


@row("replay over HTTP/2 beside nginx")
def http2(rig: Rig) -> Iterator[Figure]:
    proxy = rig.daemon("replay", *rig.recording("tls", SMALL_IN_TUNNEL, tls=True))
    servers = (tunnelled(proxy), rig.nginx().tls)
    ours, peer = rig.race(*(h2load(rig, server, "/small", connections=4, streams=8) for server in servers))
    yield compared("replay over HTTP/2 and TLS, 1 KiB, 4 connections of 8 streams", ours, "nginx", peer, least=0.9)


@row("replay of 1 MiB beside nginx")
def large(rig: Rig) -> Iterator[Figure]:
    (rig.site / "large/mib").write_bytes(text_of(MIB))
    requests = [request_for("/large/mib")]
    servers = (plain(rig.daemon("replay", *rig.recording("large", requests))), rig.nginx().static)
    ours, peer = rig.race(*(wrk(rig, server, requests, body_size=MIB) for server in servers))
    yield compared("replay, 1 MiB", ours, "nginx with sendfile", peer, least=0.9)


@row("replay of a JSON POST beside a GET")
def post(rig: Rig) -> Iterator[Figure]:
    server = plain(rig.daemon("replay", *rig.recording("post", [json_post(sort_keys=True), *SMALL])))
    posts, gets = rig.race(wrk(rig, server, [json_post(sort_keys=False)]), wrk(rig, server, SMALL))
    yield compared("POST of 1 KiB JSON, keys in another order than recorded", posts, "Ouli's GET", gets, least=0.75)


@row("latency on one connection beside nginx")
def latency(rig: Rig) -> Iterator[Figure]:
    servers = (plain(rig.daemon("replay", *rig.recording("small", SMALL))), rig.nginx().static)
    ours, peer = rig.race(*(wrk(rig, server, SMALL, connections=1) for server in servers))
    for name, our_us, peer_us in (("p50", ours.p50_us, peer.p50_us), ("p99", ours.p99_us, peer.p99_us)):
        yield Figure(f"latency on one connection, {name}", f"{number(our_us)} µs", f"nginx ({number(peer_us)} µs)",
                     at_most(our_us, peer_us, "µs"))
