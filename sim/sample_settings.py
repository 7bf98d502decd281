"""The key `sample`, which all the simulators share."""

from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from labtomo.config.fields import Amplitudes, Number, Section
from labtomo.errors import InputError

_ROUNDING = 0.02  # what entries of two digits can do to the ratio of two singular values

_Share = Annotated[Number, Field(ge=0, le=1)]
_Matrix = tuple[Amplitudes, ...]


class SampleSettings(Section):
    """These keys go under a simulator's `sample`. The parts act on the light in this order."""

    phases_rad: tuple[Number, ...] | None = None
    """The phase that each slit or mode gains."""
    transmissions: tuple[_Share, ...] | None = None
    """The share of its intensity that each slit or mode keeps."""
    unitary: _Matrix | None = None
    """The rows of U, where out = U·in. A multiple of a unitary is scaled, and rounding of up to 2 %
    is removed.
    """
    dephasing: _Share = 0.0
    """The share p of the coherence that is lost. The off-diagonal elements of ρ are multiplied by 1
    − p.
    """
    depolarising: _Share = 0.0
    """The share q of the light that is spread evenly over all states. ρ becomes (1 − q)ρ +
    q·tr(ρ)·I/D.
    """

    @field_validator("unitary")
    @classmethod
    def _nearly_unitary(cls, rows: _Matrix | None) -> _Matrix | None:
        if rows is None:
            return None
        if {len(row) for row in rows} != {len(rows)}:
            raise InputError("must be square; give as many rows as each row has numbers")
        matrix = np.array(rows)
        gains = np.linalg.svd(matrix / (abs(matrix).max() or 1.0), compute_uv=False)
        if gains.min() <= (1 - _ROUNDING) * gains.max():
            raise InputError(
                "is not unitary; make its rows orthogonal and of equal length, and put any loss "
                "under transmissions"
            )
        return rows

    def require_dimension(self, dimension: int) -> None:
        """Refuse a list that does not have one entry for each slit or mode."""
        for key, what in (("phases_rad", "phase"), ("transmissions", "share"), ("unitary", "row")):
            if (given := getattr(self, key)) is not None and len(given) != dimension:
                raise InputError(
                    f"sample.{key} has a length of {len(given)}; give one {what} for each of the "
                    f"{dimension} slits or modes"
                )
