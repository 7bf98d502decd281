"""What makes run files a series: each one's own note of it, and the list in their folder."""

import json
import os
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from labtomo.config.state_names import name_problem
from labtomo.config.validation import plain
from labtomo.errors import InputError
from labtomo.runfile.programme import Programme
from labtomo.support.arrays import Complex, Mask
from labtomo.support.files.storage import publish
from labtomo.support.files.text_files import read_text

LISTING = ".labtomo-series.json"  # hidden, so that no wildcard takes it for a counts table
_LARGEST_LISTING_BYTES = 10**7


@dataclass(frozen=True, eq=False)
class Membership:
    """A run's place in a series. It is kept in the run's identity, so the file stands alone.

    The attenuators were set for the state called `reference`, whose ket is `reference_ket`. The
    earlier runs were planned to take `start_exposure` and `start_s`, and a simulator goes on there.
    """

    name: str
    reference: str
    reference_ket: Complex
    start_exposure: float = 0.0
    start_s: float = 0.0

    @classmethod
    def of(cls, programme: Programme) -> "Membership | None":
        if not (stored := programme.identity.get("series")):
            return None
        ket = np.array(stored["reference_ket"]) @ np.array([1, 1j])
        starts = stored["start_exposure"], stored["start_s"]
        return cls(stored["name"], stored["reference"], ket, *starts)

    def given_to(self, programme: Programme) -> Programme:
        return replace(programme, identity=programme.identity | {"series": plain(asdict(self))})


def attenuator_mask(programme: Programme) -> Mask:
    """The mask that showed while the attenuators were set."""
    member = Membership.of(programme)
    return programme.encoding.preparing(member.reference_ket) if member else programme.source_mask


def light_share(programme: Programme) -> float:
    """The light that leaves the run's preparation, over that which the attenuators were set for."""
    masks = programme.source_mask, attenuator_mask(programme)
    own, reference = (np.linalg.norm(programme.encoding.prepared(mask)) for mask in masks)
    return float(own / reference) ** 2 if reference else 1.0


def run_path(folder: Path, name: str) -> Path:
    """Where a state's run file belongs."""
    return folder / f"{name}.h5"


@dataclass(frozen=True)
class Listing:
    """A series' title, and its states in the config's order, whether measured yet or not."""

    title: str
    names: tuple[str, ...]

    @classmethod
    def read(cls, folder: Path) -> "Listing | None":
        """None for a folder that holds no series."""
        if not os.path.lexists(path := folder / LISTING):
            return None
        try:
            data = json.loads(read_text(path, _LARGEST_LISTING_BYTES).text)
            title = data["title"]
            names = data["states"]
            sound = isinstance(names, list) and all(isinstance(t, str) for t in [title, *names])
            if sound and not any(map(name_problem, names)):
                return cls(title, tuple(dict.fromkeys(names)))
        except (ValueError, LookupError, TypeError, RecursionError):
            pass
        raise InputError(
            f"{path}: this list of the series' states is damaged; delete it, which loses no "
            "counts, and 'labtomo acquire --resume' writes it again"
        )

    def write_if_missing(self, folder: Path) -> None:
        if not os.path.lexists(folder / LISTING):
            self.write(folder)

    def write(self, folder: Path) -> None:
        """In place of the folder's earlier list, if that differs."""
        if (earlier := self.read(folder)) != self:
            text = json.dumps({"title": self.title, "states": self.names}, indent=1)
            publish(folder / LISTING, f"{text}\n".encode(), replace=bool(earlier), patience_s=5)
