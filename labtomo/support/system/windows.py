"""The calls that only Windows needs. They have met stand-ins and Wine, but not Windows itself."""

import ctypes
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from labtomo.events import warning_log

log = warning_log(__name__, "computer")

_CONTINUOUS = 0x80000000
_SYSTEM_REQUIRED = 0x1
_DISPLAY_REQUIRED = 0x2
_CLOSE = 2
_LOG_OFF = 5
_SHUT_DOWN = 6
_ACCESS_DENIED = 5
_ALREADY_EXISTS = 183
_CREATE_NO_WINDOW = 0x08000000
_STANDARD_OUTPUT = -11
_STANDARD_ERROR = -12
_ESCAPE_SEQUENCES = 0x4
_HANDLER = getattr(ctypes, "WINFUNCTYPE", ctypes.CFUNCTYPE)(ctypes.c_int, ctypes.c_uint)


@cache
def kernel32() -> Any:
    """Windows's library, or None on another system."""
    if sys.platform == "win32":
        library = ctypes.WinDLL("kernel32", use_last_error=True)
        library.CreateMutexW.restype = library.GetStdHandle.restype = ctypes.c_void_p
        return library
    return None


def last_error() -> int:
    """The code that this thread's last call of `kernel32` left."""
    if sys.platform == "win32":
        return ctypes.get_last_error()
    return 0


@contextmanager
def awake(display: bool = False) -> Iterator[None]:
    """Keep the computer from going to sleep by itself, and its screens too if `display`."""
    if not (system := kernel32()):
        yield
        return
    wanted = _CONTINUOUS | _SYSTEM_REQUIRED | (_DISPLAY_REQUIRED if display else 0)
    before = system.SetThreadExecutionState(ctypes.c_uint(wanted))
    if not before:
        log.warning("Windows would not promise to stay awake; turn sleep off in its settings.")
    try:
        yield
    finally:
        system.SetThreadExecutionState(ctypes.c_uint(before | _CONTINUOUS))


@contextmanager
def on_console_close(last_act: Callable[[], object]) -> Iterator[None]:
    """Call `last_act`, on a thread of Windows's, when the console closes or the session ends.

    The process is ended as soon as it returns, or after about 5 s.
    """
    if not (system := kernel32()):
        yield
        return

    def handle(event: int) -> bool:
        if ending := event in (_CLOSE, _LOG_OFF, _SHUT_DOWN):
            last_act()
        return ending  # Ctrl-C and Ctrl-Break pass on to Python

    handler = _HANDLER(handle)
    if not system.SetConsoleCtrlHandler(handler, True):
        log.warning("Closing this window would leave the light on; stop with Ctrl-C.")
    try:
        yield
    finally:
        system.SetConsoleCtrlHandler(handler, False)


@contextmanager
def sole_name(name: str) -> Iterator[None]:
    """Hold a name among all the accounts of this computer. BlockingIOError if it is taken."""
    system = kernel32()
    handle = system.CreateMutexW(None, False, f"Global\\{name}")
    code = last_error()
    try:
        if code in (_ALREADY_EXISTS, _ACCESS_DENIED):  # the second is another account's
            raise BlockingIOError(name)
        if not handle:
            raise OSError(f"Windows error {code}")
        yield
    finally:
        if handle:
            system.CloseHandle(ctypes.c_void_p(handle))


def own_console() -> dict[str, Any]:
    """Popen's options for a helper that Ctrl-C and a closing terminal must not reach."""
    return {"creationflags": _CREATE_NO_WINDOW} if kernel32() else {"start_new_session": True}


def allow_escape_sequences() -> None:
    """Let the console be drawn on with text alone, which can be queued as other calls cannot."""
    if system := kernel32():
        for stream in (_STANDARD_OUTPUT, _STANDARD_ERROR):
            handle = ctypes.c_void_p(system.GetStdHandle(stream))
            mode = ctypes.c_uint()
            if system.GetConsoleMode(handle, ctypes.pointer(mode)):
                system.SetConsoleMode(handle, mode.value | _ESCAPE_SEQUENCES)
