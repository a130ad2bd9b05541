"""The Python plugin's client of the Control API."""

import json
import runpy
import signal
import threading

import pytest

from harness import PROJECT, RawOrigin

control = runpy.run_path(str(PROJECT / "plugins/python/ouli/control.py"))


def client_of(server):
    return control["Control"]({"OULI_URL": server.url("")})


def answer(value):
    return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(json.dumps(value)), json.dumps(value).encode())


def test_a_connection_that_was_closed_meanwhile_is_made_again():
    def one_answer(wire):
        wire.send(answer(wire.read_request().target))

    with RawOrigin(one_answer) as server:
        client = client_of(server)
        assert [client.call("GET", route) for route in "ab"] == ["/__ouli/api/v1/a", "/__ouli/api/v1/b"]
        client.close()


def test_the_call_after_an_interrupted_one_gets_its_own_answer():
    def interrupt(*_):
        raise pytest.fail.Exception("timeout")

    def serve(wire):
        target = wire.read_request().target
        if target.endswith("slow"):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)
            wire.read_to_end()
        wire.send(answer(target))

    before = signal.signal(signal.SIGUSR1, interrupt)
    try:
        with RawOrigin(serve) as server:
            client = client_of(server)
            with pytest.raises(pytest.fail.Exception):
                client.call("GET", "slow")
            assert client.call("GET", "next") == "/__ouli/api/v1/next"
            client.close()
    finally:
        signal.signal(signal.SIGUSR1, before)


def test_a_server_that_is_not_ouli_is_named():
    with RawOrigin(lambda wire: wire.send(b"220 mail\r\n\r\n")) as server:
        with pytest.raises(control["OuliError"], match="no Ouli answers at 127.0.0.1"):
            client_of(server).call("GET", "status")
