"""The guardian: a small process that turns the light off if its job dies or stops answering.

The job sends its orders down a pipe, and the pipe closes however the job ends. The device is opened
in a third process, so that a driver that hangs or crashes cannot keep the notice from being sent.
This file is run as a script, and imports nothing of labtomo's until it has to act.
"""

import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

_GRACE_S = 5.0  # in which the job's own interlock may still end a call
_RESCUE_S = 8.0  # with the notice, under ten seconds
# On a slow computer most of that goes on loading Python's libraries. Late is better than never, so
# the driver then still gets its own time.
_LONGEST_LOADING_S = 60.0
_DRIVER_S = 5.0
_TICK_S = 0.05
_LOADED = b"."
_IN_DOUBT = "THE LIGHT MAY STILL BE ON: block the beam by hand."


@dataclass
class Orders:
    """What the job has said. `rescue` and `notice` are pickled, so they import nothing yet.

    The job will speak again `within_s`, and meanwhile waits for `instrument`, if for any.
    """

    job_id: int = 0
    search_path: list[str] = field(default_factory=list)
    rescue: bytes = b""
    opening_s: float = 0.0
    notice: bytes = b""
    within_s: float | None = None
    instrument: str | None = None
    dismissed: bool = False


Messages = queue.SimpleQueue[dict[str, Any] | None]
"""Changes to the orders, and then None when the job is gone."""


def guard() -> None:
    """Follow the job's orders until it dismisses the guardian or is gone."""
    # A signal to all of a user's processes is the job's to act on.
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), lambda *_: None)
    messages = Messages()
    threading.Thread(target=_listen, args=[messages], daemon=True).start()
    orders = Orders()
    cause = "labtomo was killed or has crashed."
    while not orders.dismissed:
        try:
            changes = _next_message(messages, orders.within_s)
        except queue.Empty:
            cause = _after_silence(orders, messages) or cause
            orders.within_s = None
            continue
        if changes is None:
            _report(orders, cause, _rescue(orders, None)[1])
            return
        vars(orders).update(changes)


def _listen(messages: Messages) -> None:
    with suppress(Exception):  # the job may have died in the middle of a message
        while True:
            messages.put(pickle.load(sys.stdin.buffer))
    messages.put(None)


def _next_message(messages: Messages, within_s: float | None) -> dict[str, Any] | None:
    if within_s is None:
        return messages.get()
    # Counted in seconds of waiting, so that the time in which the computer sleeps is left out.
    for _ in range(round(within_s + _GRACE_S)):
        with suppress(queue.Empty):
            return messages.get(timeout=1)
    raise queue.Empty


def _after_silence(orders: Orders, messages: Messages) -> str | None:
    """Turn the light off beside a job that lives. If the job must be ended for that, say why."""
    cause = f"labtomo has stood still for over {orders.within_s:.0f} s"
    if orders.instrument:
        cause += f", waiting for {orders.instrument}"
    failed, outcome = _rescue(orders, messages)
    if not messages.empty():  # the job is back, or gone
        return None
    if failed and orders.instrument:  # most ports can be opened by one process only
        with suppress(OSError):
            os.kill(orders.job_id, getattr(signal, "SIGKILL", signal.SIGTERM))
            return f"{cause}, and was ended so that the light could be turned off."
    _report(orders, f"{cause}.", outcome)
    return None


def _rescue(orders: Orders, living_job: Messages | None) -> tuple[bool, str]:
    """Whether the device failed, and a sentence on the light. It gives way to a job that speaks."""
    if not orders.rescue:
        return False, _IN_DOUBT
    began_s = time.monotonic()
    try:
        with subprocess.Popen(
            [sys.executable, "-P", __file__, "rescue"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        ) as process:
            assert process.stdin and process.stdout
            with process.stdin:
                pickle.dump((orders.search_path, orders.rescue, living_job is None), process.stdin)

            def wait_while(busy: Callable[[], bool], end_s: float) -> None:
                while busy() and time.monotonic() < end_s:
                    if living_job and not living_job.empty():
                        return
                    time.sleep(_TICK_S)

            loading = threading.Thread(target=process.stdout.read, args=[len(_LOADED)], daemon=True)
            loading.start()
            wait_while(loading.is_alive, began_s + _LONGEST_LOADING_S)
            driver_end_s = time.monotonic() + max(_DRIVER_S, 2 * orders.opening_s)
            wait_while(lambda: process.poll() is None, max(began_s + _RESCUE_S, driver_end_s))
            why = "crashed"
            if process.poll() is None:
                why = f"did not answer in {time.monotonic() - began_s:.0f} s"
            process.kill()
            loading.join()
            with suppress(EOFError, pickle.UnpicklingError):
                failed, outcome = pickle.load(process.stdout)
                return failed, outcome
    except OSError as error:
        why = f"could not be started ({error})"
    return True, f"{_IN_DOUBT} The driver {why}."


def _report(orders: Orders, cause: str, outcome: str) -> None:
    message = f"{outcome} {cause}"

    def tell() -> None:
        with suppress(Exception):
            print(f"\n{message}", file=sys.stderr, flush=True)

    terminal = threading.Thread(target=tell, daemon=True)  # it may be frozen
    terminal.start()
    if orders.notice:
        sys.path[:] = orders.search_path
        logging.disable()
        pickle.loads(orders.notice).send("failed", message)
    terminal.join(0.5)


def rescue() -> None:
    """The third process. It answers on standard output, which the driver is kept from."""
    sys.path[:], pickled, job_is_gone = pickle.load(sys.stdin.buffer)
    answer = os.dup(sys.stdout.fileno())
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    if sys.platform != "win32":  # or a child that the driver forks would keep the pipe open
        os.register_at_fork(after_in_child=lambda: os.dup2(sys.stderr.fileno(), answer))
    try:
        try:
            plan = pickle.loads(pickled)
        finally:
            os.write(answer, _LOADED)
        outcome = False, plan.carry_out(job_is_gone)
    except BaseException as error:
        outcome = True, f"{_IN_DOUBT} It could not be turned off: {str(error)[:500]}."
    os.write(answer, pickle.dumps(outcome))


if __name__ == "__main__":
    if sys.argv[1:] == ["rescue"]:
        rescue()
    else:
        guard()
    os._exit(0)  # without waiting for any thread
