"""A laboratory's own Python functions, as a counter and as a shutter."""

import hashlib
import inspect
import math
import sys
import time
import traceback
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Real
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from labtomo.bench import CountRateError, Device, Reading, Setup, Shutter, TimedCounter
from labtomo.config.fields import RelativePath, Seconds, Section, Text
from labtomo.errors import InputError, InstrumentError, quoted, suggest
from labtomo.events import warning_log

log = warning_log(__name__, "instrument")

_KEYS = ("counts", "seconds", "singles")


def _function_name(text: str) -> str:
    if not text.isidentifier():
        raise InputError(f"{quoted(text)} is not a function's name; write the name alone")
    return text


_Name = Annotated[Text, AfterValidator(_function_name)]


class FunctionSettings(Section):
    """A Python function of your own that moves a shutter. See docs/how-to/drivers.md."""

    file: RelativePath
    """The path of your Python file. It is run each time that the bench is opened."""
    function: _Name
    """The name of the function that counts, or that moves the shutter."""
    close: _Name | None = None
    """The name of a function that disconnects. It is called without arguments when the bench is
    closed.
    """

    @property
    def address(self) -> str:
        """What labtomo reserves, to keep a second labtomo from the file's instruments."""
        return str(self.file.resolve())


class FunctionCounterSettings(FunctionSettings):
    """A Python function of your own that counts a continuous source."""

    window_s: Seconds | None = Field(None, alias="window", ge=1e-12, le=1e-3)
    """The whole coincidence window that your instrument uses. Give it if the function counts
    coincidences and returns the singles too.
    """


class _Script:
    """A file that has been run. The devices that name it share it, and so its connections."""

    def __init__(self, path: Path) -> None:
        try:
            source = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path} ({error.strerror}); correct 'file'") from None
        self.path = path
        self.digest = hashlib.sha256(source).hexdigest()[:12]
        self.users = 0
        self.closers: set[str] = set()
        module = ModuleType(f"labtomo_script_{id(self):x}")
        module.__file__ = str(path)
        self._names = vars(module)
        with ExitStack() as undo:
            # Its objects are dropped at once, since a port that stayed open could not be reopened.
            undo.callback(self._names.clear)
            sys.modules[module.__name__] = module  # dataclasses look their module up
            undo.callback(sys.modules.pop, module.__name__, None)
            if (folder := str(path.parent)) not in sys.path:
                sys.path.append(folder)  # last, so that its neighbours hide no installed package
                undo.callback(_leave_path, folder)
            with self._failures(None):
                exec(compile(source, str(path), "exec", dont_inherit=True), self._names)
            self._undo = undo.pop_all()

    def require(self, name: str) -> None:
        """Raise unless calling that name would do its work."""
        function = self._names.get(name)
        if not callable(function):
            known = [key for key, value in self._names.items() if inspect.isfunction(value)]
            raise InputError(f"{self.path} has no function '{name}'; {suggest(name, known)}")
        lazy = inspect.iscoroutinefunction, inspect.isgeneratorfunction, inspect.isasyncgenfunction
        if any(test(function) for test in lazy):
            raise InputError(f"{self.place(name)}: write {name} without 'async' and 'yield'")

    def call(self, name: str, *arguments: object) -> object:
        with self._failures(name, *arguments):
            return self._names[name](*arguments)

    def place(self, name: str | None, line: int | None = None) -> str:
        """The file and a line: the one given, or else the one that defines the function."""
        code = getattr(self._names.get(name or ""), "__code__", None)
        if not line and code and code.co_filename == str(self.path):
            line = code.co_firstlineno
        return f"{self.path}, line {line}" if line else str(self.path)

    def end(self) -> None:
        """Call the functions that disconnect, each whether or not another fails, and forget it."""
        with self._undo as steps:
            for name in sorted(self.closers):
                steps.callback(self.call, name)

    @contextmanager
    def _failures(self, name: str | None, *arguments: object) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            text = str(error)
            if isinstance(error, SyntaxError) and error.filename == str(self.path):
                lines = [error.lineno]
                text = error.msg
            doing = f"{name}({', '.join(map(repr, arguments))})" if name else "running the file"
            cure = "correct that line, or check the instrument that it uses"
            if isinstance(error, ImportError):
                cure = "install what it needs with the pip beside labtomo, or correct that line"
            elif name and not lines and isinstance(error, TypeError):
                cure = f"let {name} take {'one argument' if arguments else 'no arguments'}"
            kind = CountRateError if isinstance(error, CountRateError) else InstrumentError
            raise kind(
                f"{self.place(name, lines[-1] if lines else None)}: {doing} raised "
                f"{type(error).__name__}{f' {quoted(text, 200)}' if text else ''}; {cure}"
            ) from error


def _leave_path(folder: str) -> None:
    if folder in sys.path:
        sys.path.remove(folder)


_scripts: dict[Path, _Script] = {}
"""The files that an open device uses."""


class _Scripted(Device):
    """A device that holds a share of its file while it is open."""

    _script: _Script | None = None

    def __init__(self, settings: FunctionSettings, setup: Setup) -> None:
        super().__init__(settings, setup)
        try:
            settings.file.stat()
        except OSError as error:  # a dry run may be made on another computer, so it only warns
            log.warning("The bench will need %s (%s).", settings.file, error.strerror)

    @property
    def script(self) -> _Script:
        if self._script is None:
            raise InstrumentError(f"{self.settings.file} is not open")
        return self._script

    def open(self) -> None:
        self.close()
        settings = self.settings
        path = self.settings.file.resolve()
        script = self._script = _scripts[path] = _scripts.get(path) or _Script(path)
        script.users += 1
        try:
            if settings.close:
                script.require(settings.close)
                script.closers.add(settings.close)
            script.require(settings.function)
        except InputError:
            self.close()
            raise

    def close(self) -> None:
        script = self._script
        self._script = None
        if script:
            script.users -= 1
            if not script.users:
                _scripts.pop(script.path).end()

    def identity(self) -> str:
        script = self.script
        return f"{self.settings.function} in {script.path.name} (SHA-256 {script.digest})"


class _Senseless(Exception):
    """Its text says what a function's value should have been."""


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def _whole(value: Any, name: str) -> int:
    if not _is_number(value) or not 0 <= value < 2**53:
        raise _Senseless(f"give the {name} as a whole number, 0 or more, and raise on a failure")
    if value != int(value):
        raise _Senseless(f"give the {name} as a whole number, not as a rate or a mean")
    return int(value)


def _singles(value: Any, counts: int) -> tuple[int, ...]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise _Senseless("with a window, return {'counts': coincidences, 'singles': (a, b)}")
    singles = tuple(_whole(number, "singles") for number in value)
    if counts > min(singles):
        raise _Senseless("coincidences cannot outnumber a detector's singles; check the channels")
    return singles


class FunctionCounter(_Scripted, TimedCounter):
    """`counter: {driver: python}`. The function is given the seconds to count for."""

    Settings = FunctionCounterSettings
    settings: FunctionCounterSettings
    _warned = False

    @property
    def window_s(self) -> float | None:
        return self.settings.window_s

    def count_for(self, seconds: float) -> Reading:
        script = self.script
        name = self.settings.function
        start_s = time.perf_counter()
        value = script.call(name, float(seconds))
        taken_s = time.perf_counter() - start_s
        try:
            reading = self._reading(value, float(seconds), taken_s)
        except _Senseless as cure:
            raise InstrumentError(
                f"{script.place(name)}: {name}({seconds:g}) returned "
                f"{quoted(repr(value), 100)}; {cure}"
            ) from None
        # Not an error, since a function that makes up its counts for a trial has no need to wait.
        if taken_s < reading.exposure / 2 and not (self._warned or self.setup.simulated):
            self._warned = True
            log.warning(
                "%s: %s took only %.2g s to count for %g s, so its counts may be from before "
                "the masks changed. Have it start a new count, and wait for the end.",
                *(script.place(name), name, taken_s, reading.exposure),
            )
        return reading

    def _reading(self, value: Any, asked_s: float, taken_s: float) -> Reading:
        parts = value if isinstance(value, Mapping) else {"counts": value}
        for key in parts:
            if key not in _KEYS:
                raise _Senseless(f"{quoted(key)} is an unknown key; {suggest(str(key), _KEYS)}")
        counts = _whole(parts.get("counts"), "counts")
        seconds = parts.get("seconds", asked_s)
        if not _is_number(seconds) or not 0 < seconds < math.inf:
            raise _Senseless("give 'seconds' as a number above 0, or leave it out")
        if seconds > 2 * max(asked_s, taken_s):
            raise _Senseless(f"it took only {taken_s:.2g} s; give 'seconds' in seconds")
        if self.window_s:
            return Reading(counts, float(seconds), _singles(parts.get("singles"), counts))
        if "singles" in parts:
            raise _Senseless("add the counter's window to the config, or leave 'singles' out")
        return Reading(counts, float(seconds))


class FunctionShutter(_Scripted, Shutter):
    """`shutter: {driver: python}`. The function is given True for light, and False for none."""

    Settings = FunctionSettings
    _lit: bool | None = False
    """None from the start of a move until it has succeeded."""

    def open(self) -> None:
        super().open()
        self._move(False)

    def on(self) -> None:
        if not self._lit:
            self._move(True)

    def off(self) -> None:
        # It is moved even if it should be shut already, since it may have been opened by hand.
        if self._script:
            self._move(False)
        elif self._lit is not False:
            raise InstrumentError(f"{self.settings.file} is not open, so it cannot shut the light")

    def _move(self, lit: bool) -> None:
        script = self.script
        self._lit = None
        script.call(self.settings.function, lit)
        self._lit = lit
