"""A gated avalanche photodiode."""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammainc


@dataclass(frozen=True)
class Detector:
    """`dark` is counts a gate; `dead` is the dead time as a share of the gate."""

    efficiency: float
    dark: float
    dead: float
    afterpulse: float

    def clicks(self, rng: np.random.Generator, photons: float, gates: int) -> int:
        """The counts in that many gates, each with that mean number of photons."""
        events = self.efficiency * photons + self.dark
        # Click k comes within the gate if k events fit in what k − 1 dead times leave of it.
        k = np.arange(1, 20 + 2 * events)
        at_least = gammainc(k, events * (1 - (k - 1) * self.dead).clip(0))
        exactly = -np.diff(at_least, prepend=1, append=0)
        clicks = int(rng.multinomial(gates, exactly.clip(0))[1:] @ k.astype(np.int64))
        # An afterpulse follows the dead time, so it is counted only if the gate is still open.
        return clicks + int(rng.binomial(clicks, self.afterpulse * max(0, 1 - self.dead)))
