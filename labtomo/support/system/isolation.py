"""Call a function in a second process, which has a limited allowance of memory and time.

The libraries that parse binary files trust the sizes and types that a file declares. One wrong bit
can crash them, or make them ask for gigabytes, and no check made beforehand foresees every case.
In a second process, such a file costs only its own result.

One worker serves all calls in turn, and ends with the process that started it. It guards against
accidents, and has the same rights as its parent.
"""

import atexit
import ctypes
import faulthandler
import mmap
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from labtomo.errors import InputError
from labtomo.events import warning_log
from labtomo.support.system.windows import kernel32, own_console

log = warning_log(__name__, "computer")
T = TypeVar("T")

_READY = b"labtomo's worker is ready\n"
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
_NO_CRASH_DIALOG = 0x1 | 0x2  # SEM_FAILCRITICALERRORS and SEM_NOGPFAULTERRORBOX
_EXTENDED_LIMIT_INFORMATION = 9
_LIMIT_PROCESS_MEMORY = 0x100
_WINDOWS_BASELINE_BYTES = 300_000_000  # ample for Python, NumPy and SciPy with one BLAS thread


class CrashError(Exception):
    """The worker ended in the middle of a call."""


@dataclass(frozen=True)
class Allowance:
    """What one call may take. macOS has no way to hold a process to `memory_bytes`."""

    memory_bytes: int
    time_s: float


def isolated(work: Callable[[], T], allowance: Allowance) -> T:
    """The result of `work`, or its exception. Both they and `work` itself must be picklable.

    Past the allowance this raises MemoryError or TimeoutError, and after a crash CrashError.
    Where no second Python can be started, `work` runs in this process and without limits.
    """
    return _worker(os.getpid()).call(work, allowance)


@cache
def _worker(pid: int) -> "_Worker":
    """One for each process, so that a forked one does not talk into its parent's pipes."""
    return _Worker(pid)


class _Worker:
    def __init__(self, parent: int) -> None:
        self._parent = parent
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self._stop)

    def call(self, work: Callable[[], T], allowance: Allowance) -> T:
        with self._lock:
            if self._process:
                # A crash may be an earlier file's doing, so only a fresh worker's is believed.
                with suppress(CrashError):
                    return self._ask(self._process, work, allowance)
            self._start()
            if self._process:
                return self._ask(self._process, work, allowance)
        log.debug("no second Python could be started, so the file is read in this one")
        return work()

    def _start(self) -> None:
        python = Path(sys.executable or "")
        if not python.name.lower().startswith("python"):  # embedded, as in MATLAB or LabVIEW
            return
        search_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        try:
            self._process = subprocess.Popen(
                [python, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                cwd=python.parent,  # Windows cannot move a folder that a process works in
                env={**os.environ, **_ONE_THREAD, "PYTHONPATH": search_path},
                **own_console(),
            )
        except OSError:
            return
        ready = False
        try:  # a site's start-up code may print lines of its own first
            ready = any(line.endswith(_READY) for line in _pipes(self._process)[1])
        finally:
            if not ready:
                self._stop()

    def _ask(
        self, process: "subprocess.Popen[bytes]", work: Callable[[], T], allowance: Allowance
    ) -> T:
        requests, replies = _pipes(process)
        began = time.monotonic()
        try:
            pickle.dump((work, allowance), requests)
            requests.flush()
            result, error = pickle.load(replies)
        except (EOFError, OSError, pickle.UnpicklingError):
            self._stop()
            if time.monotonic() - began >= allowance.time_s:
                raise TimeoutError from None
            raise CrashError from None
        except BaseException:  # after Ctrl-C, the reply must not be taken for the next call's
            self._stop()
            raise
        if error is None:
            return cast(T, result)
        if not isinstance(error, InputError):
            self._stop()  # a library that failed may have left its memory in disorder
        raise error

    def _stop(self) -> None:
        if self._process is None or os.getpid() != self._parent:
            return
        process = self._process
        self._process = None
        process.kill()
        for pipe in _pipes(process):
            with suppress(OSError):
                pipe.close()
        process.wait()


def _pipes(process: "subprocess.Popen[bytes]") -> tuple[IO[bytes], IO[bytes]]:
    assert process.stdin and process.stdout
    return process.stdin, process.stdout


def _serve() -> None:
    """The worker's loop. It ends when the parent's end of the pipe is closed."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the replies
    if sys.platform == "win32":
        kernel32().SetErrorMode(_NO_CRASH_DIALOG)
    else:
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    replies.write(_READY)
    replies.flush()
    with suppress(EOFError):
        while True:
            replies.write(_reply(*pickle.load(sys.stdin.buffer)))
            replies.flush()


def _reply(work: Callable[[], Any], allowance: Allowance) -> bytes:
    # This timer needs no interpreter lock, so it also ends a loop inside a C library.
    faulthandler.dump_traceback_later(allowance.time_s, exit=True)
    try:
        with _memory_limit(allowance.memory_bytes):
            return pickle.dumps((work(), None), pickle.HIGHEST_PROTOCOL)
    except Exception as error:
        return _pickled_error(error)
    finally:
        faulthandler.cancel_dump_traceback_later()


def _pickled_error(error: Exception) -> bytes:
    if isinstance(error, MemoryError):
        return pickle.dumps((None, MemoryError()))
    with suppress(Exception):  # some libraries' exceptions cannot be rebuilt
        reply = pickle.dumps((None, error))
        pickle.loads(reply)
        return reply
    return pickle.dumps((None, RuntimeError(str(error))))


@contextmanager
def _memory_limit(more_bytes: int) -> Iterator[None]:
    """Make allocations fail once this process has grown by so much."""
    statm = Path("/proc/self/statm")
    if sys.platform == "win32":
        _limit_job(_WINDOWS_BASELINE_BYTES + more_bytes)
        yield
    elif statm.exists():
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_AS)
        most = int(statm.read_bytes().split()[0]) * mmap.PAGESIZE + more_bytes
        if soft != resource.RLIM_INFINITY:
            most = min(most, soft)
        resource.setrlimit(resource.RLIMIT_AS, (most, hard))
        try:
            yield
        finally:
            resource.setrlimit(resource.RLIMIT_AS, (soft, hard))
    else:
        yield


class _BasicLimits(ctypes.Structure):
    """Windows's JOBOBJECT_BASIC_LIMIT_INFORMATION."""

    _fields_ = (
        ("user_times", ctypes.c_int64 * 2),
        ("flags", ctypes.c_uint32),
        ("working_set", ctypes.c_size_t * 2),
        ("active_processes", ctypes.c_uint32),
        ("affinity", ctypes.c_size_t),
        ("priority_and_scheduling", ctypes.c_uint32 * 2),
    )


class _JobLimits(ctypes.Structure):
    """Windows's JOBOBJECT_EXTENDED_LIMIT_INFORMATION."""

    _fields_ = (
        ("basic", _BasicLimits),
        ("io_counters", ctypes.c_uint64 * 6),
        ("process_memory", ctypes.c_size_t),
        ("job_memory_and_peaks", ctypes.c_size_t * 3),
    )


@cache
def _own_job() -> ctypes.c_void_p:
    """A job object, which is how Windows limits a process, with this process in it."""
    system = kernel32()
    system.CreateJobObjectW.restype = ctypes.c_void_p
    job = ctypes.c_void_p(system.CreateJobObjectW(None, None))
    system.AssignProcessToJobObject(job, ctypes.c_void_p(system.GetCurrentProcess()))
    return job


def _limit_job(memory_bytes: int) -> None:
    limits = _JobLimits(_BasicLimits(flags=_LIMIT_PROCESS_MEMORY), process_memory=memory_bytes)
    kernel32().SetInformationJobObject(
        _own_job(), _EXTENDED_LIMIT_INFORMATION, ctypes.byref(limits), ctypes.sizeof(limits)
    )


if __name__ == "__main__":
    _serve()
