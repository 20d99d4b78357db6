"""A Modbus slave that misbehaves on request, on a loopback socket or a pty. It shares no code with pymodbus."""

import os
import select
import socket
import struct
import threading
import time
import tty
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

TRANSPORTS = ("tcp", "rtu_over_tcp", "ascii_over_tcp", "rtu", "ascii")


def crc(data: bytes) -> bytes:
    value = 0xFFFF
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 if value & 1 else value >> 1
    return value.to_bytes(2, "little")


def floats(address: int, *values: float, low_word_first: bool = False) -> dict[int, int]:
    """Registers that hold these float32 values."""
    pairs = [struct.unpack(">HH", struct.pack(">f", value)) for value in values]
    return dict(enumerate((word for pair in pairs for word in (pair[::-1] if low_word_first else pair)), address))


@dataclass(frozen=True)
class Asked:
    """A request, which can frame its own replies."""

    framing: str
    transaction_id: int
    unit_id: int
    function: int
    address: int
    count: int
    at: float

    def but(self, **changes: int) -> "Asked":
        return replace(self, **changes)

    def frame(self, pdu: bytes) -> bytes:
        body = bytes([self.unit_id]) + pdu
        if self.framing == "tcp":
            return struct.pack(">HHH", self.transaction_id, 0, len(body)) + body
        if self.framing == "rtu":
            return body + crc(body)
        return b":" + (body + bytes([-sum(body) & 0xFF])).hex().upper().encode() + b"\r\n"

    def words(self, words: list[int]) -> bytes:
        return self.frame(struct.pack(f">BB{len(words)}H", self.function, 2 * len(words), *words))

    def refusal(self, code: int) -> bytes:
        return self.frame(bytes([self.function | 0x80, code]))

    def answer(self, memory: Mapping[int, int], strict: bool = False) -> bytes:
        """The right reply. Addresses that `memory` lacks hold zero or, if `strict`, are refused."""
        addresses = range(self.address, self.address + self.count)
        if strict and any(address not in memory for address in addresses):
            return self.refusal(2)
        held = [memory.get(address, 0) for address in addresses]
        if self.function > 2:
            return self.words(held)
        packed = sum(bit << place for place, bit in enumerate(held)).to_bytes((self.count + 7) // 8, "little")
        return self.frame(bytes([self.function, len(packed)]) + packed)


Behaviour = Callable[[Asked], bytes | None]


def units(memories: Mapping[int, Mapping[int, int]], strict: bool = False) -> Behaviour:
    """Sound devices, by unit id. Other ids are silent."""
    return lambda asked: asked.answer(memories[asked.unit_id], strict) if asked.unit_id in memories else None


class FakeBus:
    """Handles one request at a time, so a behaviour that sleeps blocks the line, as a slow unit behind a gateway does.

    Like a transparent converter, it sends to whichever client connected last.
    """

    def __init__(self, transport: str, behaviour: Behaviour, link: Path | None = None, listening: bool = True) -> None:
        self.transport = transport
        self.behaviour = behaviour
        self.asked: list[Asked] = []
        self.connected_at: list[float] = []
        self._framing = transport.removesuffix("_over_tcp")
        self._stop = threading.Event()
        self._lock = threading.RLock()
        self._timers: list[threading.Timer] = []
        self._listener: socket.socket | None = None
        self._fd: int | None = None
        self._buffer = b""
        if "tcp" in transport:
            self._socket = socket.socket()
            self._socket.bind(("127.0.0.1", 0))
            self.port = self._socket.getsockname()[1]
            if listening:
                self.listen()
        else:
            self._fd, self.terminal_fd = os.openpty()
            tty.setraw(self.terminal_fd)
            self.port = os.ttyname(self.terminal_fd)
            if link:
                link.symlink_to(self.port)
                self.port = str(link)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def settings(self) -> dict[str, object]:
        """Its entry under `buses`."""
        return {"type": self.transport, "port": self.port} | ({"host": "127.0.0.1"} if "tcp" in self.transport else {})

    @property
    def flags(self) -> list[str]:
        return [word for key, value in self.settings.items() for word in (f"--{key}", str(value))]

    @property
    def has_client(self) -> bool:
        return self._fd is not None

    def listen(self) -> None:
        """Until then the port is held, and refuses connections."""
        self._socket.listen()
        self._listener = self._socket

    def send(self, data: bytes) -> None:
        with self._lock, suppress(OSError):
            self._accept()
            if self._fd is not None:
                os.write(self._fd, data)

    def send_later(self, delay_s: float, data: bytes) -> None:
        """Meanwhile other requests are answered, so replies come out of order."""
        self._timers.append(threading.Timer(delay_s, self.send, [data]))
        self._timers[-1].start()

    def block(self, delay_s: float) -> None:
        self._stop.wait(delay_s)

    def hang_up(self) -> None:
        with self._lock:
            if self._fd is not None:
                os.close(self._fd)
            self._fd, self._buffer = None, b""

    def close(self) -> None:
        if self._stop.is_set():
            return
        self._stop.set()
        for timer in self._timers:
            timer.cancel()
        self._thread.join()
        self.hang_up()
        if "tcp" in self.transport:
            self._socket.close()
        else:
            os.close(self.terminal_fd)

    def __enter__(self) -> "FakeBus":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _accept(self) -> None:
        while self._listener and select.select([self._listener], [], [], 0)[0]:
            connection, _ = self._listener.accept()
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.hang_up()
            self._fd = connection.detach()
            self.connected_at.append(time.monotonic())

    def _serve(self) -> None:
        while not self._stop.is_set():
            with suppress(OSError):
                select.select([end for end in (self._listener, self._fd) if end is not None], [], [], 0.02)
            self._receive()
            while not self._stop.is_set() and (asked := self._next_request()):
                self.asked.append(asked)
                if reply := self.behaviour(asked):
                    self.send(reply)

    def _receive(self) -> None:
        with self._lock:
            self._accept()
            if self._fd is not None and select.select([self._fd], [], [], 0)[0]:
                data = b""
                with suppress(ConnectionError):
                    data = os.read(self._fd, 4096)
                self._buffer += data
                if not data:
                    self.hang_up()

    def _next_request(self) -> Asked | None:
        size = {"tcp": 12, "rtu": 8, "ascii": 17}[self._framing]
        with self._lock:
            if len(self._buffer) < size:
                return None
            frame, self._buffer = self._buffer[:size], self._buffer[size:]
        body = bytes.fromhex(frame[1:13].decode()) if self._framing == "ascii" else frame[-6:] if size == 12 else frame
        transaction_id = int.from_bytes(frame[:2]) if self._framing == "tcp" else 0
        asked = Asked(self._framing, transaction_id, *struct.unpack(">BBHH", body[:6]), time.monotonic())
        assert asked.frame(body[1:6]) == frame, f"a malformed request: {frame!r}"
        return asked
