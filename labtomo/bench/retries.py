"""Try again after an instrument's fault, with the light off in between."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from labtomo.bench.assembly import Bench
from labtomo.bench.clock import WallClock
from labtomo.bench.safety.interlock import Paused
from labtomo.bench.watches import CountRateError
from labtomo.errors import InstrumentError
from labtomo.events import warning_log
from labtomo.support.words import duration

log = warning_log(__name__, "instrument")

_T = TypeVar("_T")


@contextmanager
def connected(bench: Bench) -> Iterator[None]:
    """Reserve the bench and hold it open. Its first connection gets the retries of a point."""
    retries = bench.setup.retries
    with bench.reserved(), ExitStack() as stack:
        for tries in range(1, retries + 2):
            try:
                stack.enter_context(bench)
                break
            except InstrumentError as error:
                if tries > retries:
                    error.add_note("It could not connect. 'labtomo check' tries each instrument.")
                    raise
                wait_s = bench.setup.wait_after_s(tries)
                when = f"in {duration(wait_s)}" if wait_s else "now"
                log.warning(
                    "Cannot connect: %s. Retry %d of %d %s, in case it is still starting. "
                    "If the address is wrong, press Ctrl-C and correct it.",
                    error,
                    tries,
                    retries,
                    when,
                )
            WallClock().sleep(wait_s)
        yield


def retried(
    bench: Bench,
    measure: Callable[[], _T],
    note: Callable[[str, str], None] = lambda kind, text: None,
    retries: int | None = None,
) -> _T:
    """Call `measure` until no instrument fails in it, and connect afresh after each failure.

    A pause, as after Ctrl-Z, uses up none of the `retries`, which are the bench's unless given.
    """
    if retries is None:
        retries = bench.setup.retries
    failures = 0
    reconnect = False
    while True:
        try:
            if reconnect:
                bench.reopen(max(failures, 1))
            return measure()
        except Paused as pause:
            bench.close()
            note("paused", str(pause))
        except InstrumentError as error:
            bench.close()  # the light goes off before anything else
            note("fault", str(error))
            if isinstance(error, CountRateError) or failures == retries:
                raise
            failures += 1
            log.warning("%s. Reconnecting, retry %d of %d.", error, failures, retries)
        reconnect = True
