"""Mishaps on demand, or at random."""

import random
from collections import Counter

from .rig import Instrument, Rig

REPLY_FAULTS = ("timeout", "late", "cut-off", "garbled")
FAULTS = (*REPLY_FAULTS, "dropped", "power-cycle", "missed-gates")
TIMED_FAULTS = (*REPLY_FAULTS, "dropped", "power-cycle", "knob")


class Faults:
    """Decides which requests go wrong. Random faults begin with the first count."""

    def __init__(self, rig: Rig, rate: float) -> None:
        self.rig = rig
        self.rate = rate
        """The chance that a request meets a fault."""
        self.late_s = 4.0
        """How late a late reply is, in real seconds."""
        self.injected: Counter[str] = Counter()
        self._planned: list[tuple[str, bytes, Instrument | None]] = []
        self._random = random.Random(0)

    def plan(self, kind: str, request: bytes, victim: Instrument | None = None) -> None:
        """Strike the next request that holds these bytes. `victim` is the one to lose power."""
        self._planned.append((kind, request, victim))

    def choose(self, request: bytes) -> str | None:
        """The fault for this request, if any. Those that strike an instrument do so at once."""
        rig = self.rig
        if self._planned and self._planned[0][1] in request:
            kind, _, victim = self._planned.pop(0)
        elif rig.tallies and self._random.random() < self.rate:
            kind = self._random.choice(TIMED_FAULTS if rig.setup.timed else FAULTS)
            victim = None
        else:
            return None
        if kind not in REPLY_FAULTS:
            self.injected[kind] += 1
        if kind == "power-cycle":
            (victim or self._random.choice(rig.instruments)).power_cycle()
        elif kind == "missed-gates":
            rig.gates_to_miss = self._random.randint(1, 3)
        elif kind == "knob":
            rig.counter.turn_knob()
        return kind

    def spoil(self, kind: str | None, reply: bytes) -> bytes:
        """A reply as that fault leaves it."""
        if kind not in REPLY_FAULTS or not reply:
            return reply
        self.injected[kind] += 1
        at = self._random.randrange(len(reply))
        if kind == "garbled":
            # Another digit is the worst case, since the reply still looks right.
            digit = self._random.choice(b"0123456789".replace(reply[at : at + 1], b""))
            noise = reply[at] ^ self._random.randrange(1, 256)
            wrong = self._random.choice([bytes([digit]), bytes([digit]), bytes([noise]), b""])
            return reply[:at] + wrong + reply[at + 1 :]
        return {"timeout": b"", "late": reply, "cut-off": reply[:at]}[kind]
