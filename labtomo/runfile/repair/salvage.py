"""Read a damaged run file: restore what a checksum confirms, and do without what can be spared.

A damaged dataset comes from the file's recovery record, or is rebuilt from the sound ones.
Readings are never restored. At most they are found again where HDF5 has lost them, and are then
checked as ever.
"""

import json
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from labtomo.errors import InputError
from labtomo.runfile.damage import numbered
from labtomo.runfile.hdf5 import cells, checksums, layout
from labtomo.runfile.hdf5.datasets import HDF5_ERRORS, DamagedError, Datasets, Shape, require_form
from labtomo.runfile.hdf5.recovery import RecoveryRecord
from labtomo.runfile.hdf5.stored_programme import MASK_TYPES, read_plan, read_sittings
from labtomo.runfile.plan import Plan
from labtomo.runfile.repair import rebuilding
from labtomo.runfile.run import Run
from labtomo.support.arrays import Boolean
from labtomo.support.files.storage import PathName

STRUCTURE = "its HDF5 structure"
_TABLE = "checksums/fixed"
_KETS = "settings/ket"
_MASKS = "masks/grey"
_SUMS_OF = {_KETS: "checksums/kets", _MASKS: "checksums/masks"}
_NO_CANDIDATE = (DamagedError, InputError, ArithmeticError, *HDF5_ERRORS)


class Salvage(Datasets):
    """A damaged file's datasets as they were written. `file` is None if HDF5 cannot open it.

    `calibration` is a folder that may hold the run's own.
    """

    def __init__(
        self, file: Any, record: RecoveryRecord | None, calibration: PathName | None
    ) -> None:
        self._record = record or RecoveryRecord({}, {})
        self._calibration = calibration
        self._mended: dict[str, Any] = {}
        self._places: dict[str, str] = {}
        self._tried: set[str] = set()
        self._lost_kets: list[int] = []
        super().__init__(file, sealed=True)
        with np.errstate(all="ignore"):  # a candidate may come from a damaged row
            self._mend_settings()

    def raw(self, name: str, kinds: str, shape: Shape = ()) -> Any:
        if name not in self._mended:
            try:
                return super().raw(name, kinds, shape)
            except DamagedError:
                if (value := self._restored(name)) is None:
                    raise
            self._mended[name] = value
            self._note(name)
        value = self._mended[name]
        require_form(name, value.shape, value.dtype, kinds, shape)
        return value.copy()

    def accounted(self, run: Run) -> Run:
        """The run that was read from here, with all that was restored or lost in its `damage`."""
        restored = (STRUCTURE,) if self._file is None else tuple(self._places.values())
        damage = replace(run.damage, restored=restored)
        if not self._lost_kets:
            return replace(run, damage=damage)
        plan = run.programme.plan
        done = run.readings.done
        lost = done & plan.tomography & np.isin(plan.setting, self._lost_kets)
        damage = replace(
            damage,
            points=tuple(sorted([*damage.points, *np.flatnonzero(lost).tolist()])),
            fixed=(*damage.fixed, f"/{_KETS} ({numbered('row', self._lost_kets)})"),
        )
        return replace(run, readings=replace(run.readings, done=done & ~lost), damage=damage)

    def _note(self, name: str, detail: str = "") -> None:
        self._places.setdefault(name, f"/{name}{detail}")

    def _read_checksums(self) -> None:
        copy = self._record.copies.get(_TABLE)
        own = None if copy is None else dict(json.loads(copy[()]))
        try:
            self._sums = Datasets(self._file, sealed=True)._sums
        except DamagedError:
            if own is None:
                raise
            self._sums = own
            self._note(_TABLE)
        if own != self._sums:  # another program has changed the file, and not its recovery record
            self._record = RecoveryRecord({}, {})

    def _restored(self, name: str) -> Any:
        """A dataset that cannot be read, or None."""
        if name in layout.CELLS:
            return self._record.cells.get(name)
        if name not in self._sums or name in self._tried:
            return None
        if name in self._record.copies:
            candidates: Iterable[Any] = [self._record.copies[name]]
        else:
            candidates = rebuilding.datasets(self, name, self._calibration)
        self._tried.add(name)  # two datasets may each be needed to rebuild the other
        with suppress(*_NO_CANDIDATE):
            for value in map(layout.stored_array, candidates):
                if checksums.of_dataset(value) == self._sums[name]:
                    return value
        return None

    def _mend_settings(self) -> None:
        """The kets first, since the masks are rebuilt from them."""
        setup = read_sittings(self)[0].setup
        plan = read_plan(self, len(cells.flags(self, "points/done")), setup, {})
        kets = self.raw(_KETS, "c", (None, None))
        masks = self.raw(_MASKS, MASK_TYPES, None)
        flagged = cells.flags(self, "masks/chosen")
        sound = checksums.sound([masks], self.raw(_SUMS_OF[_MASKS], "u", flagged.shape))
        later_kets, later_masks = plan.later_rows(len(kets), len(masks))
        chosen = flagged | sound | ~later_masks
        waiting = plan.setting[plan.tomography & ~chosen[plan.mask]]

        lost = self._mend_rows(_KETS, plan, ~np.isin(range(len(kets)), waiting), ~later_kets)
        self._mend_rows(_MASKS, plan, chosen, ~later_masks)
        if lost.any():  # their points are left out, so any unit ket can stand in
            self._lost_kets = np.flatnonzero(lost).tolist()
            self._mended[_KETS][lost] = np.eye(kets.shape[1])[0]
            self._seal(_KETS, lost)
        self._mended[_KETS][~np.isfinite(self._mended[_KETS])] = 0  # in stand-ins

    def _mend_rows(self, name: str, plan: Plan, written: Boolean, fixed: Boolean) -> Boolean:
        """Restore the `written` rows that are damaged, and return those that stay so.

        `fixed` rows were there before the first point, and so are in the recovery record.
        """
        table = self._mended[name] = self.raw(name, MASK_TYPES, None)
        sums = self._mended[_SUMS_OF[name]] = self.raw(_SUMS_OF[name], "u", (len(table),))
        damaged = written & ~checksums.sound([table], sums)
        restored = np.zeros_like(damaged)
        if (copy := self._record.copies.get(name)) is not None:
            restored = damaged & fixed
            table[restored] = copy[restored]
        for row, value in self._candidates(name, plan, damaged & ~restored):
            # If it is the checksum that is damaged, the stored row is the second witness.
            same = fixed[row] and value.tobytes() == table[row].tobytes()
            if checksums.of_row(row, value) == sums[row] or (same and not restored[row]):
                table[row] = value
                restored[row] = True
        if restored.any():
            self._seal(name, restored)
            self._note(name, f" ({numbered('row', np.flatnonzero(restored).tolist())})")
        return np.asarray(damaged & ~restored)

    def _candidates(self, name: str, plan: Plan, wanted: Boolean) -> Iterator[tuple[int, Any]]:
        rebuilt = rebuilding.kets if name == _KETS else rebuilding.masks
        if wanted.any():
            with suppress(*_NO_CANDIDATE):
                yield from rebuilt(self, plan, np.flatnonzero(wanted))

    def _seal(self, name: str, rows: Boolean) -> None:
        sums = checksums.of_rows([self._mended[name]], np.flatnonzero(rows))
        self._mended[_SUMS_OF[name]][rows] = sums
