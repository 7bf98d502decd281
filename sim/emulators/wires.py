"""Loopback sockets and pseudo-terminals, each served by a thread."""

import os
import re
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

from .faults import Faults
from .rig import Instrument

_LOOK_EVERY_S = 0.05
_LONGEST_REQUEST = 4096


class Wire(ABC):
    """The way to one instrument. `address` is its VISA name."""

    address: str

    def __init__(self, instrument: Instrument, faults: Faults) -> None:
        self._instrument = instrument
        self._faults = faults
        self._closing = False
        self._alarm, self._waker = socket.socketpair()  # so that closing need not wait for a look
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing = True
        self._waker.close()
        self._thread.join()
        self._alarm.close()

    @abstractmethod
    def _serve(self) -> None:
        """Serve until the wire closes, and then release it."""

    def _readable(self, source: socket.socket | int) -> bool:
        """Wait for input. False once the wire is closing."""
        # Other threads may outlive the alarm.
        alarms = [self._alarm] if threading.current_thread() is self._thread else []
        while not self._closing:
            if source in select.select([source, *alarms], [], [], _LOOK_EVERY_S)[0]:
                return True
        return False

    def _converse(self, receive: Callable[[], bytes], send: Callable[[bytes], object]) -> None:
        """Answer requests until the connection ends, is dropped, or its instrument loses power."""
        instrument = self._instrument
        faults = self._faults
        rig = self._instrument.rig
        ends = re.compile(b"[" + instrument.terminators + b"]")
        restarts = instrument.restarts
        partial = b""
        while data := receive():
            *requests, partial = ends.split(partial[-_LONGEST_REQUEST:] + data)
            for request in filter(None, requests):
                with rig.lock:
                    rig.catch_up()
                    fault = faults.choose(request)
                    # A serial line outlives a restart, and a TCP connection does not.
                    restarted = instrument.restarts != restarts and not instrument.baud_rate
                    if fault == "dropped" or restarted:
                        return
                    reply = faults.spoil(fault, instrument.answer(request))
                    delay_s = instrument.delay_s(request, reply)
                if rig.clock.speed:
                    rig.clock.sleep(delay_s)
                if fault == "late" and reply:
                    time.sleep(faults.late_s)
                if reply:
                    send(reply)


class SocketWire(Wire):
    """A free TCP port on the loopback interface."""

    def __init__(self, instrument: Instrument, faults: Faults) -> None:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"TCPIP::127.0.0.1::{self._listener.getsockname()[1]}::SOCKET"
        super().__init__(instrument, faults)

    def _serve(self) -> None:
        with self._listener:
            while self._readable(self._listener):
                with suppress(OSError):
                    client, _ = self._listener.accept()
                    threading.Thread(target=self._serve_client, args=[client], daemon=True).start()

    def _serve_client(self, client: socket.socket) -> None:
        with client, suppress(OSError):
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._converse(
                lambda: client.recv(4096) if self._readable(client) else b"", client.sendall
            )


class PtyWire(Wire):
    """A serial port. Dropping it loses the request under way, as a loose plug does."""

    def __init__(self, instrument: Instrument, faults: Faults) -> None:
        import tty

        # The port's own end stays open here too, or this end would fail between two users.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)  # replies that nobody reads are lost, as on a real line
        self.address = f"ASRL{os.ttyname(self._theirs)}::INSTR"
        super().__init__(instrument, faults)

    def _serve(self) -> None:
        ours = self._ours
        while not self._closing:
            with suppress(BlockingIOError):
                self._converse(
                    lambda: os.read(ours, 4096) if self._readable(ours) else b"",
                    lambda reply: os.write(ours, reply),
                )
        os.close(ours)
        os.close(self._theirs)
