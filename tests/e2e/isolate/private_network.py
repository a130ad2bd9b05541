"""A network namespace in which every address leads to the test's own listeners, and a tap sees every packet."""

import contextlib
import ctypes
import os
import socket
import struct
import subprocess
import threading
from pathlib import Path

import pytest

from harness import Origin, RawOrigin, wait_for

CLIENTS = Path(__file__).parent / "clients"
CONTAINER = ["/usr/bin/python3", CLIENTS / "forbid.py"]
V4, V6, NAME_SERVER = "192.0.2.10", "2001:db8::10", "192.0.2.53"
HOST = "api.example.test"
NO_VARIABLES = ["env", "-i", "PATH=/usr/local/bin:/usr/bin:/bin"]

SETUP = f"""
ip link set lo up
ip address add {V4}/32 dev lo
ip address add {V6}/128 dev lo nodad
ip route add local default dev lo
ip -6 route add local default dev lo
mount --bind hosts /etc/hosts
mount --bind resolv.conf /etc/resolv.conf
mount -t tmpfs tmpfs /var/run/
exec /usr/bin/python3 -S -c "$0"
"""
SOCKET_MAKER = """
import socket
channel = socket.socket(fileno=0)
while kind := channel.recv(99):
    with socket.socket(*map(int, kind.split())) as made:
        socket.send_fds(channel, [b"."], [made.fileno()])
"""
# Classic BPF that keeps an IP packet unless it is for 127.0.0.0/8 or ::1.
BEYOND_LOOPBACK = [(0x30, 0, 0, 0), (0x74, 0, 0, 4), (0x15, 0, 2, 4), (0x30, 0, 0, 16), (0x15, 3, 2, 127),
                   (0x20, 0, 0, 24), (0x15, 1, 0, 0), (0x06, 0, 0, 64), (0x06, 0, 0, 0)]
SO_ATTACH_FILTER, ETH_P_ALL = 26, 3


class PrivateNetwork(contextlib.ExitStack):
    """Its name server gives V4 for every name under example.test, and keeps the names in `questions`."""

    def __init__(self, ouli, authority):
        super().__init__()
        self.ouli, self.authority, self.questions, self._origins = ouli, authority, [], []
        self.hosts, self.resolv_conf = ouli.root / "hosts", ouli.root / "resolv.conf"
        self.hosts.write_text("127.0.0.1 localhost\n::1 localhost\n")
        self.resolv_conf.touch()
        unshare = ["unshare", "--net", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
        if subprocess.run([*unshare, "true"]).returncode != 0:
            pytest.skip("this system forbids network namespaces")
        self._channel, theirs = socket.socketpair()
        with theirs:
            holder = subprocess.Popen([*unshare, "sh", "-ec", SETUP, SOCKET_MAKER], stdin=theirs, cwd=ouli.root,
                                      env={"PATH": "/usr/sbin:/usr/bin:/sbin:/bin"})
        self.enter_context(holder)
        self.enter_context(self._channel)
        self.files = Path(f"/proc/{holder.pid}/root")
        self.prefix = ["nsenter", f"--target={holder.pid}", "--net", "--mount",
                       *(["--user", "--preserve-credentials"] if os.geteuid() else []), "env", "-C", ouli.root]
        self._tap = self.socket(socket.AF_PACKET, socket.SOCK_DGRAM, socket.htons(ETH_P_ALL))
        program = ctypes.create_string_buffer(b"".join(struct.pack("HBBI", *step) for step in BEYOND_LOOPBACK))
        self._tap.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                             struct.pack("HP", len(BEYOND_LOOPBACK), ctypes.addressof(program)))
        self._tap.setblocking(False)
        self.serve_names(NAME_SERVER)

    def socket(self, family=socket.AF_INET, kind=socket.SOCK_STREAM, protocol=0):
        self._channel.sendall(b"%d %d %d" % (family, kind, protocol))
        return self.enter_context(socket.socket(fileno=socket.recv_fds(self._channel, 1, 1)[1][0]))

    def origin(self, port, script=None, tls=False, host=V4):
        listener = self.socket(socket.AF_INET6 if ":" in host else socket.AF_INET)
        listener.bind((host, port))
        listener.listen(128)
        context = self.authority.server_context([HOST, V4, V6, "localhost"]) if tls else None
        options = {"tls": context, "host": host, "listener": listener}
        self._origins.append(self.enter_context(RawOrigin(script, **options) if script else Origin(**options)))
        return self._origins[-1]

    def serve_names(self, address, *more_lines):
        self.resolv_conf.write_text("\n".join([f"nameserver {address}", *more_lines, ""]))
        server = self.socket(kind=socket.SOCK_DGRAM)
        server.bind((address, 53))
        threading.Thread(target=self._answer_queries, args=(server,), daemon=True).start()

    def packets(self):
        """How many have gone to an address beyond loopback since the last call."""
        count = 0
        with contextlib.suppress(BlockingIOError):
            while self._tap.recv(64):
                count += 1
        return count

    def run(self, mode, *command, flags=("--isolate",), **options):
        return self.ouli.run("run", "--mode", mode, *flags, "--", *command, prefix=self.prefix, **options)

    def replay_offline(self, *command, **options):
        """Origins and the name server stay up, and must hear nothing."""
        self.let_connections_end()
        self.packets()
        self.questions.clear()
        done = self.run("replay", *command, **options)
        assert (self.packets(), self.questions) == (0, []), done.stderr
        return done

    def round_trip(self, *command, **options):
        """The command's output, which must be the same in replay."""
        live = self.run("record", *command, **options)
        assert self.packets() > 0, "the tap saw nothing of the recording"
        assert self.replay_offline(*command, **options).stdout == live.stdout
        return live.stdout.strip()

    def let_connections_end(self):
        """Their last packets would be counted against the replay."""
        table = Path(self.files.parent, "net")
        settled = ("06", "0A")  # TIME_WAIT and LISTEN
        wait_for(lambda: all(line.split()[3] in settled for name in ("tcp", "tcp6")
                             for line in (table / name).read_text().splitlines()[1:]), "connections to end")

    def _answer_queries(self, server):
        with contextlib.suppress(OSError):
            while True:
                query, client = server.recvfrom(512)
                question = query[12:query.index(b"\0", 12) + 5]
                self.questions.append(question)
                known = question[:-4].endswith(b"\x07example\x04test\0")
                has_address = known and question.endswith(b"\0\1\0\1")
                head = query[:2] + struct.pack("!5H", 0x8180 if known else 0x8183, 1, has_address, 0, 0)
                record = struct.pack("!HHHIH", 0xC00C, 1, 1, 0, 4) + socket.inet_aton(V4)
                server.sendto(head + question + (record if has_address else b""), client)
