"""The keys at the top level of an experiment file."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Discriminator, Field, Tag

from labtomo.config.bench import BenchConfig
from labtomo.config.fields import (
    Amplitudes,
    NamedSeconds,
    Number,
    RelativePath,
    Seconds,
    Section,
    Text,
    Whole,
)
from labtomo.config.notify import Arguments
from labtomo.config.scheme import SchemeConfig, form_of
from labtomo.support import limits

Pulses = Annotated[Whole, Field(ge=1, le=limits.MAX_PULSES)]
Qudit = Annotated[Whole, Field(ge=limits.MIN_DIMENSION, le=limits.MAX_DIMENSION)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


def _state_form(value: object) -> str:
    """Amplitudes without brackets are text too, and should get the list's message."""
    return "<word>" if isinstance(value, str) and value[:1].isalpha() else "<list>"


State = Annotated[
    Annotated[Literal["psi1", "psi2", "psi3", "maximally-entangled"], Tag("<word>")]
    | Annotated[Amplitudes, Tag("<list>")],
    Discriminator(_state_form),
]
ProcessKey = Annotated[
    Annotated[Literal["identity"], Tag("<word>")]
    | Annotated[tuple[Amplitudes, ...], Tag("<list>")],
    Discriminator(_state_form),
]


def _named_scheme(value: Any) -> Any:
    return {"name": value} if isinstance(value, str) else value


class OwnScheme(Section):
    """An entry of `states` can be a mapping of these keys, to give it a scheme of its own."""

    state: State
    """The state, written as at the top level of the file."""
    scheme: Annotated[SchemeConfig, BeforeValidator(_named_scheme)]
    """The scheme for this state, in place of the experiment's."""


Member = Annotated[
    Annotated[State, Tag("<state>")] | Annotated[OwnScheme, Tag("<mapping>")],
    Discriminator(lambda value: "<mapping>" if isinstance(value, dict | OwnScheme) else "<state>"),
]


class ExperimentConfig(Section):
    """These keys stand at the top level. Give exactly one of `state`, `states` and `process`."""

    dimension: Qudit
    """The number of slits or modes, D. For a pair it is the product of the `subsystems`."""
    subsystems: tuple[Qudit, Qudit] | None = None
    """The dimensions of a pair's two photons, such as `[3, 3]`. The photons are measured in
    coincidence.
    """
    state: State | None = None
    """The intended state, as a list of D amplitudes that labtomo normalises. At D = 6 and 15 you
    can name one of the paper's states: `psi1`, `psi2` or `psi3`. For a pair you can write
    `maximally-entangled`.
    """
    states: dict[Text, Member] | None = None
    """Several states, each written as `name: state`. Each is measured into a run file of its own.
    See docs/how-to/series.md.
    """
    process: ProcessKey | None = None
    """Measures the channel between the preparation and the measurement. Give the channel that you
    expect: `identity`, or the rows of a unitary. See docs/how-to/processes.md.
    """
    bench: Annotated[
        Annotated[BenchConfig, Tag("<mapping>")] | Annotated[RelativePath, Tag("<word>")],
        Discriminator(lambda value: "<word>" if form_of(value) == "<word>" else "<mapping>"),
    ]
    """The keys of the bench, or the path of a YAML file that holds them."""
    scheme: Annotated[SchemeConfig, BeforeValidator(_named_scheme)] = SchemeConfig()
    """The kets to project on. Give the name of a scheme, or a mapping of the scheme's keys."""
    goal: Literal["state", "fidelity"] = "state"
    """`state` measures the whole density matrix. `fidelity` measures only the fidelity with the
    intended state, which is much quicker. See docs/how-to/fidelity.md.
    """
    adaptive: bool = False
    """Chooses the later settings from the estimate so far. See docs/how-to/adaptive.md."""
    stop_at: Number | None = Field(None, gt=0, le=0.5)
    """Ends the run as soon as the fidelity's interval is within ± this value, which can be at most
    0.5. The rounds and their pulses are then an upper limit.
    """
    rounds: Whole = Field(10, ge=1, le=limits.MAX_ROUNDS)
    """How many times every setting is measured."""
    pulses_per_round: Pulses | None = None
    """The pulses of one round, which its settings share as evenly as possible. The default is
    10000·D, or 250·D with `goal: fidelity` and no `stop_at`.
    """
    pulses_per_setting: Pulses | None = None
    """The pulses for each setting in each round. It replaces `pulses_per_round`."""
    seconds_per_round: NamedSeconds | None = Field(None, ge=1e-3, le=1e7)
    """With a continuous source, the counting time that the settings of one round share. By default
    each setting gets 1 s.
    """
    order: Literal["shuffled", "plain"] = "shuffled"
    """`shuffled` measures each round in a new order, so that drift favours no setting. `plain`
    keeps the paper's order.
    """
    order_seed: Seed = 0
    """The seed of the shuffled order."""
    calibration: RelativePath | None = None
    """The folder that holds the bench's calibration. See docs/how-to/calibration.md."""
    name: Text = ""
    """A title for the run."""
    notes: Text = ""
    """Any text that should stay with the data."""
    notify: Arguments = ()
    """A program to run when a run ends, fails or loses its light. Give the program and its
    arguments as a list. See docs/how-to/unattended.md.
    """
    notify_timeout_s: Seconds = Field(30.0, alias="notify_timeout", ge=0.01, le=3600)
    """How long the `notify` program may take."""
