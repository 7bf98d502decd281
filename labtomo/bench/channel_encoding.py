"""An encoding with a channel between its stages: what masks measure of the Choi matrix."""

from dataclasses import dataclass, fields

import numpy as np

from labtomo.bench.calibration import Calibration
from labtomo.bench.encoding import Encoding, Response
from labtomo.channels import joint_kets, outputs
from labtomo.projectors import expectations
from labtomo.states import normalised
from labtomo.support.arrays import Complex, Mask, Real

_INCOHERENT_ERROR = 0.3  # of the light that an input is known to lose from its coherent part


@dataclass(frozen=True, eq=False)
class ChannelEncoding:
    """`inputs` (N, D) are the fields that the run's masks prepare. The methods are an `Encoding`'s,
    with kets of dimension D², and with each input's brightness in the throughput.
    """

    encoding: Encoding
    inputs: Complex

    @property
    def calibration(self) -> Calibration:
        return self.encoding.calibration

    @property
    def drawing_error(self) -> float:
        return self.encoding.drawing_error

    @property
    def error_count(self) -> int:
        """The encoding's, then one for the inputs' purity, and one for each input's brightness."""
        return self.encoding.error_count + 1 + len(self.inputs)

    def measured(self, masks: Mask) -> tuple[Complex, Real]:
        kets, throughput = self.encoding.measured(masks)
        sent = self.encoding.prepared(masks)
        brightness = np.linalg.norm(sent, axis=1)
        joint = joint_kets(sent / np.where(brightness > 0, brightness, 1)[:, None], kets)
        return joint, throughput * brightness**2

    def respond(
        self, masks: Mask, state: Complex, errors: Real, drift: Real, jitter: Real
    ) -> Response:
        encoding = self.encoding
        own = self.encoding.error_count
        sent = encoding.prepared(masks)
        which = abs(sent @ normalised(self.inputs).conj().T).argmax(axis=1)
        unsure = 2 * np.sqrt(encoding.field_variance + encoding.drawing_error**2)
        groups = [np.flatnonzero(which == number) for number in np.unique(which)]
        parts = []
        for rows in groups:
            number = which[rows[0]]
            field = sent[rows[0]]
            pure, mixed = outputs(
                state,
                np.array([np.outer(field, field.conj()), encoding.incoherent(masks[rows[0]])]),
            )
            seen = encoding.respond(
                masks[rows], pure + mixed, errors[:own], drift[rows], jitter[rows]
            )
            coherent, lost = (seen.throughput * expectations(seen.kets, x) for x in (pure, mixed))
            by_input = np.zeros((len(rows), 1 + len(self.inputs)))
            by_input[:, 0] = _INCOHERENT_ERROR * lost
            by_input[:, 1 + number] = unsure * coherent
            gain = np.vdot(field, field).real * np.exp(unsure * errors[own + 1 + number])
            parts.append(
                Response(
                    kets=joint_kets(normalised(sent[rows]), seen.kets),
                    throughput=seen.throughput * gain,
                    stray=seen.stray + lost + errors[own] * by_input[:, 0],
                    slopes=np.hstack([seen.slopes, by_input]),
                    drift_slopes=seen.drift_slopes,
                    speckle=2 * seen.speckle,  # an input's field is as uncertain as a ket's
                )
            )
        order = np.concatenate(groups).argsort()
        return Response(
            *(np.concatenate([getattr(p, f.name) for p in parts])[order] for f in fields(Response))
        )
