"""SIGTERM and SIGINT drain briefly, seal and exit 0."""

import signal
import threading

import pytest

from harness import raw_request, wait_for


def refuses_connections(proxy):
    try:
        proxy.connect().close()
    except ConnectionError:
        return True
    return False


@pytest.mark.sanitized
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT], ids=lambda how: how.name)
def test_a_signal_seals_and_closes_idle_connections(ouli, any_origin, how):
    proxy = ouli.record()
    proxy.session().get(any_origin.url())
    with proxy.connect() as silent, proxy.tunnel(any_origin.address, tls=False) as tunnel:
        proxy.stop(how=how)
        assert silent.read_to_end() == tunnel.read_to_end() == b""
    ouli.run("verify", ouli.file())
    assert [file.name for file in ouli.dir.iterdir()] == ["default.ouli"]


@pytest.mark.sanitized
@pytest.mark.concurrency
def test_a_request_under_way_is_finished_and_recorded(ouli, origin):
    release = threading.Event()
    url = origin.on("/slow", lambda _: release.wait() and "at last")
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(url))
        wait_for(lambda: origin.requests)
        proxy.process.send_signal(signal.SIGTERM)
        wait_for(lambda: refuses_connections(proxy), "the listener to close")
        release.set()
        assert wire.read_response().body == b"at last"
        assert proxy.process.wait() == 0
    with ouli.replay() as proxy:
        assert proxy.ask(url).body == b"at last"


@pytest.mark.concurrency
def test_stuck_peers_do_not_keep_it_from_stopping(ouli, origin, raw_origin):
    silent = raw_origin(lambda wire: wire.read_to_end())
    large = origin.on("/large", bytes(16 << 20))
    stuck = [raw_request(silent.url()), raw_request(f"https://{silent.address}/"), raw_request(large), b"GET http",
             raw_request(silent.url(), "PUT", ["Content-Length: 10"]) + b"half"]
    with ouli.record() as proxy:
        proxy.ask(origin.url("/done"))
        wires = [proxy.connect() for _ in stuck]
        for wire, sent in zip(wires, stuck):
            wire.send(sent)
        wait_for(lambda: silent.connections == 3 and len(origin.requests) == 2)
    ouli.run("verify", ouli.file())
    with ouli.replay() as proxy:
        assert proxy.ask(origin.url("/done")).body == b"GET /done #1"


def test_the_port_can_be_used_again_at_once_but_not_twice(ouli, origin):
    with ouli.record() as first:
        first.ask(origin.url(), headers=["Connection: close"])
        assert first.address in ouli.run("replay", "--listen", first.address, status=1).stderr
    with ouli.replay("--listen", first.address) as second:
        assert second.ask(origin.url()).status == 200


@pytest.mark.parametrize("ending", ["stop", "kill"])
def test_a_body_ended_by_close_does_not_look_whole_when_ouli_ends_first(ouli, raw_origin, ending):
    origin = raw_origin(lambda wire: (wire.read_request(), wire.send("HTTP/1.1 200 OK\r\n\r\nhalf"),
                                      wire.read_to_end()))
    with ouli.record() as proxy, proxy.connect() as wire:
        wire.send(raw_request(origin.url()))
        wire.read_until(b"half")
        getattr(proxy, ending)()
        with pytest.raises(ConnectionResetError):
            wire.socket.recv(1)
