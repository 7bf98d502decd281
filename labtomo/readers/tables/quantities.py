"""A table's counts, exposure and background, from the columns that have a role."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from labtomo.readers.options import ReadingOptions
from labtomo.readers.tables.columns import ERROR, per_second, unit_s
from labtomo.support import limits
from labtomo.support.arrays import Real
from labtomo.support.text.numbers import has_unit, parse_seconds
from labtomo.support.text.table import Table

_AFTER_A_RATE = re.compile(rf"{ERROR.pattern}|(?<=\d) ?(Hz|cps|/s)$")


@dataclass
class Quantities:
    """Reads the column of each role. `used` then says what each one was taken for."""

    table: Table
    column: dict[str, str]
    reading: ReadingOptions
    used: dict[str, str] = field(default_factory=dict)
    notes: list[tuple[str, str]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def values(self) -> tuple[Real, Real, Real]:
        """The counts, exposure and background (M,)."""
        seconds = self._seconds()
        counts = self._counted("rate" if "rate" in self.column else "counts", seconds)
        exposure = np.ones(len(counts)) if seconds is None else seconds
        if "exposure" in self.column:
            given = self._positive("exposure")
            if np.ptp(exposure) and np.ptp(given / exposure) > 1e-6 * (given / exposure).max():
                self.warnings.append(
                    f"The exposure was used in place of the times in {self._spelt('time')}. If it "
                    f"is a factor on them, give --column efficiency={self.column['exposure']}."
                )
            exposure = given
        if "efficiency" in self.column:
            exposure = exposure * self._positive("efficiency")
        return counts, exposure, self._background(seconds)

    def _spelt(self, role: str) -> str:
        return self.table.spelt([self.column[role]])

    def _numbers(self, role: str) -> Real:
        table = self.table
        name = self.column[role]
        self.used[name] = role
        if role in ("time", "window", "exposure"):
            unit = unit_s(name) or 1.0
            if any(with_unit := [has_unit(cell) for cell in table.columns[name]]):
                if not unit_s(name):
                    table.refuse(~np.array(with_unit), name, "lacks the others' unit; add it")
                values = np.array(table.parsed(name, lambda cell: parse_seconds(cell, unit)))
            else:
                values = table.reals(name) * unit
        else:
            trailing = _AFTER_A_RATE if role == "rate" and per_second(name) in (1, None) else ERROR
            bare = [trailing.sub("", cell) for cell in table.columns[name]]
            values = replace(table, columns={**table.columns, name: bare}).reals(name)
        table.refuse(values < 0, name, "is negative; give raw values, with nothing subtracted")
        too_large = f"is over the limit of {limits.MAX_COUNTS:g}; check the value and its unit"
        table.refuse(values > limits.MAX_COUNTS, name, too_large)
        return values

    def _positive(self, role: str) -> Real:
        values = self._numbers(role)
        problem = "means that nothing was measured; delete the row"
        self.table.refuse(values <= 1e-15 * values.max(), self.column[role], problem)
        return values

    def _seconds(self) -> Real | None:
        own = self._positive("time") if "time" in self.column else None
        if (given := self.reading.seconds) is None:
            return own
        if own is not None:
            if np.ptp(own) or self.reading.named("time"):
                raise self.table.error(
                    f"the column {self._spelt('time')} gives the times, and so does --seconds; "
                    f"leave --seconds out, or give --column skip={self.column['time']}"
                )
            del self.used[self.column["time"]]
        self.notes.append(("time", f"{given:g} s for every row"))
        return np.full(len(self.table.lines), given)

    def _counted(self, role: str, seconds: Real | None) -> Real:
        """A column as counts. One whose name gives no unit is in that of the signal."""
        values = self._numbers(role)
        name = self.column[role]
        factor = None if role == "counts" else per_second(name)
        if factor is None and "rate" in self.column and (role == "rate" or "count" not in name):
            factor = per_second(self.column["rate"]) or 1.0
        if factor is None:
            return values
        if seconds is None:
            raise self.table.error(
                f"{self._spelt(role)} holds rates, and error bars need counts; give the time that "
                "each row was counted for with --seconds T or --column time=NAME"
            )
        self.used[name] += "" if role == "rate" else " rate"
        return np.asarray(values * factor * seconds)

    def _background(self, seconds: Real | None) -> Real:
        window = self.reading.window_s
        none = np.zeros(len(self.table.lines))
        if "background" in self.column:
            if window:
                raise self.table.error(
                    f"{self._spelt('background')} gives the background, and so would --window; "
                    f"leave it out, or give --column skip={self.column['background']}"
                )
            return self._counted("background", seconds)
        if not {"singles_a", "singles_b"} <= set(self.column):
            if window or self.reading.named("singles_a") or self.reading.named("singles_b"):
                raise self.table.error(
                    "accidentals need both detectors' singles; "
                    "name them with --column singles_a=NAME and --column singles_b=NAME"
                )
            return none
        if window is None and "window" in self.column:
            name = self.column["window"]
            if seconds is not None and (unit_s(name) or has_unit(self.table.columns[name][0])):
                return self._accidentals(self._numbers("window"), seconds)
        if not window:
            hint = "not modelled; --window, as in 3ns, works them out from the singles"
            self.notes.append(("accidentals", hint))
            if window is None and self.reading.named("singles_a"):
                self.warnings.append(f"The singles were not used, and accidentals are {hint}.")
            return none
        if seconds is None:
            raise self.table.error("accidentals need each row's time; give --seconds T")
        return self._accidentals(none + window, seconds)

    def _accidentals(self, window_s: Real, seconds: Real) -> Real:
        first, second = (self._counted(role, seconds) for role in ("singles_a", "singles_b"))
        self.notes.append(("accidentals", f"from the singles, in {1e9 * window_s.max():g} ns"))
        return np.asarray(first * second * window_s / seconds)
