"""A TCP link to a server on loopback that a test can break in the ways that real links break."""

import select
import socket
import struct
import threading
from contextlib import suppress
from typing import Literal

from pumpwatch.servers import LOOPBACK, free_port

# silent: nothing passes and nothing closes. deaf: requests arrive and answers do not. hanging up: accepts, then closes.
State = Literal["up", "closed", "silent", "deaf", "hanging up"]


class Link:
    """A connection that has lived through a silence stays dead and open, as behind a NAT that has forgotten it."""

    def __init__(self, server_port: int) -> None:
        self.port = free_port()
        self.bytes_up = self.bytes_down = self.bytes_swallowed = self.connections = 0
        self._server_port = server_port
        self._state: State = "closed"
        self._listener: socket.socket | None = None
        self._peers: dict[socket.socket, socket.socket | None] = {}
        self._clients: set[socket.socket] = set()
        self._lock = threading.Lock()
        self._is_running = True
        self.set("up")
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def set(self, state: State) -> None:
        with self._lock:
            if state == "silent" or self._state == "deaf":
                self._peers = dict.fromkeys(self._peers)
            if state in ("closed", "hanging up"):
                for end in list(self._peers):
                    self._drop(end, reset=True)
            if state == "closed" and self._listener:
                self._listener.close()
                self._listener = None
            elif state != "closed" and not self._listener:
                self._listener = socket.create_server((LOOPBACK, self.port))
                self._listener.setblocking(False)
            self._state = state

    def _run(self) -> None:
        while self._is_running:
            poller = select.poll()
            with self._lock:
                ends = {end.fileno(): end for end in (*self._peers, self._listener) if end}
            for descriptor in ends:
                poller.register(descriptor, select.POLLIN)
            for descriptor, _ in poller.poll(20):
                with self._lock, suppress(OSError):
                    if ends[descriptor] is self._listener:
                        self._accept()
                    elif ends[descriptor] in self._peers:
                        self._pass_on(ends[descriptor])

    def _accept(self) -> None:
        client, _ = self._listener.accept()
        self.connections += 1
        self._peers[client] = None
        self._clients.add(client)
        if self._state == "silent":
            return
        try:
            if self._state == "hanging up":
                raise ConnectionRefusedError
            server = socket.create_connection((LOOPBACK, self._server_port))
        except OSError:
            self._drop(client)
            return
        self._peers |= {client: server, server: client}
        for end in (client, server):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _pass_on(self, end: socket.socket) -> None:
        peer, is_upward = self._peers[end], end in self._clients
        try:
            data = end.recv(1 << 16)
            if not data:
                raise ConnectionResetError
            if peer is None or (self._state == "deaf" and not is_upward):
                self.bytes_swallowed += len(data)
                return
            self.bytes_up += len(data) * is_upward
            self.bytes_down += len(data) * (not is_upward)
            peer.sendall(data)
        except OSError:
            for each in filter(None, (end, peer)):
                self._drop(each)

    def _drop(self, end: socket.socket, reset: bool = False) -> None:
        if reset:
            end.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._peers.pop(end, None)
        self._clients.discard(end)
        end.close()

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self._is_running = False
        self._thread.join()
        self.set("closed")
