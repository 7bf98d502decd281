"""Standard output and error, made unable to hold up a bench or to carry a user's escape codes."""

import errno
import io
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, cast

from labtomo.support.system.windows import allow_escape_sequences
from labtomo.support.words import printable

STANDARD_OUTPUT = "standard output"
"""The `filename` of an OSError that came from writing to that stream."""

_MOST_WAITING = 1_000_000  # characters
_PARTING_S = 2.0
# Nobody reads any more. Windows reports a closed pipe as an invalid argument.
_GONE = (errno.EPIPE, errno.EIO, errno.EBADF, errno.EINVAL, errno.ECONNRESET)


class _Face(io.TextIOBase):
    """Stands for a stream. It has no descriptor or buffer, by which a library would go round it."""

    def __init__(self, stream: Any) -> None:
        self.stream = stream

    @property
    def encoding(self) -> str:  # type: ignore[override]
        return getattr(self.stream, "encoding", None) or "utf-8"

    def isatty(self) -> bool:
        """A library may keep this object, and ask at exit, when the stream is closed."""
        with suppress(ValueError):
            return bool(self.stream.isatty())
        return False

    def writable(self) -> bool:
        return True

    def close(self) -> None:
        """The stream is not ours to close."""


class Plain(_Face):
    """Passes on text, and nothing that a terminal would obey."""

    def write(self, text: str) -> int:
        self.stream.write(printable(_required_text(text)))
        return len(text)

    def flush(self) -> None:
        self.stream.flush()


class _PlainOutput(Plain):
    """Standard output, whose failures can be told from those of a file or a library."""

    def write(self, text: str) -> int:
        with _naming_output():
            return super().write(text)

    def flush(self) -> None:
        with _naming_output():
            super().flush()


class _Queued(_Face):
    """Takes text at once, and leaves the writing to its courier."""

    failure: OSError | None = None

    def __init__(self, stream: Any, courier: "_Courier") -> None:
        super().__init__(stream)
        self.courier = courier

    def write(self, text: str) -> int:
        if _required_text(text):
            self.courier.take(self, text)
        return len(text)

    def deliver(self, text: str) -> None:
        # Below the buffer: if a stuck thread held its lock, Python could not exit.
        buffer = getattr(self.stream, "buffer", None)
        raw = getattr(buffer, "raw", buffer)
        try:
            if not isinstance(raw, io.RawIOBase):
                self.stream.write(text)
                self.stream.flush()
                return
            data = text.replace("\n", os.linesep).encode(self.encoding, "replace")
            while data:
                if not (written := raw.write(data)):  # a full pipe that does not block
                    time.sleep(0.05)
                data = data[written or 0 :]
        except OSError as error:
            self.failure = error
        except ValueError:
            self.failure = OSError(errno.EBADF, "it is closed")


class _Courier:
    """A thread that writes to one destination in order, however long that takes."""

    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._queue: deque[tuple[_Queued, str]] = deque()
        self._dropped = False
        self._ending = False
        self.waiting = 0
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def take(self, stream: _Queued, text: str) -> None:
        with self._changed:
            while self.waiting > _MOST_WAITING and self._queue:
                self.waiting -= len(self._queue.popleft()[1])
                self._dropped = True
            self._queue.append((stream, text))
            self.waiting += len(text)
            self._changed.notify()

    def finish(self, patience_s: float) -> None:
        with self._changed:
            self._ending = True
            self._changed.notify()
        deadline_s = time.monotonic() + patience_s
        while self._thread.is_alive() and time.monotonic() < deadline_s:
            self._thread.join(0.2)  # in slices, so that Windows can deliver Ctrl-C

    def _serve(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self._ending)
                if not self._queue:
                    return
                stream, text = self._queue.popleft()
                dropped = self._dropped
                self._dropped = False
            if dropped:
                stream.deliver("\n[Some output was dropped while nobody read it.]\n")
            stream.deliver(text)
            with self._changed:
                self.waiting -= len(text)


def canvas(stream: Any) -> IO[str]:
    """The same stream for labtomo's own drawing, which needs escape codes."""
    return cast(IO[str], stream.stream if isinstance(stream, Plain) else stream)


def is_behind(stream: Any) -> bool:
    """Whether earlier output is still waiting, so that another picture would only pile up."""
    return isinstance(queued := canvas(stream), _Queued) and queued.courier.waiting > 0


def is_unread(stream: Any) -> bool:
    """Whether what is written to the stream no longer arrives."""
    return isinstance(queued := canvas(stream), _Queued) and queued.failure is not None


@contextmanager
def guarded_output(measuring: bool) -> Iterator[None]:
    """Make both streams plain. While `measuring`, no write can block or fail either."""
    _fill_descriptors()
    allow_escape_sequences()
    usual = sys.stdout, sys.stderr
    out, err = (io.StringIO() if s is None or s.closed else s for s in usual)
    streams: list[Any] = [out, err]
    for stream in streams:
        _choose_encoding(stream)
    couriers = [_Courier() for _ in range(1 if _same_place(out, err) else 2)] if measuring else []
    if couriers:
        streams = [_Queued(out, couriers[0]), _Queued(err, couriers[-1])]
    sys.stdout = _PlainOutput(streams[0])
    sys.stderr = Plain(streams[1])
    patience_s = float("inf")
    try:
        yield
    except SystemExit as stop:  # after a signal, a terminal that stays stopped is left behind
        patience_s = _PARTING_S if stop.code == 130 else patience_s
        raise
    finally:
        try:
            for courier in couriers:
                courier.finish(patience_s)
        finally:
            sys.stdout, sys.stderr = usual
            _discard_if_broken(out)
    if couriers and (failure := streams[0].failure) and failure.errno not in _GONE:
        failure.filename = STANDARD_OUTPUT
        raise failure


def _choose_encoding(stream: Any) -> None:
    """Files and pipes get UTF-8. Python on Windows would give them a code page that has no ψ."""
    if not isinstance(stream, io.TextIOWrapper):
        return
    if stream.isatty() or os.environ.get("PYTHONIOENCODING"):
        stream.reconfigure(errors="replace")
    else:
        stream.reconfigure(encoding="utf-8", errors="replace")


@contextmanager
def _naming_output() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        error.filename = STANDARD_OUTPUT
        raise


def _discard_if_broken(stream: Any) -> None:
    """Or Python would complain of a closed pipe, flushing it at exit."""
    try:
        with _naming_output():
            stream.flush()
    except BrokenPipeError:
        sys.stdout = None


def _required_text(text: str) -> str:
    if not isinstance(text, str):  # click writes bytes to find out what kind of stream this is
        raise TypeError("write() needs text")
    return text


def _same_place(first: Any, second: Any) -> bool:
    with suppress(OSError, ValueError):
        if first.isatty() and second.isatty():
            return True
        one = os.fstat(first.fileno())
        other = os.fstat(second.fileno())
        return bool(one.st_ino) and os.path.samestat(one, other)  # Windows numbers no pipes
    return False


def _fill_descriptors() -> None:
    """Or the run file would get a closed stream's number, and with it a library's messages."""
    with suppress(OSError):
        while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
            os.set_inheritable(descriptor, True)
        os.close(descriptor)
