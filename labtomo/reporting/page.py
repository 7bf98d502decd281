"""One HTML page that needs no network."""

import base64
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import jinja2

from labtomo.reporting import facts, verdict
from labtomo.reporting.findings import Findings
from labtomo.reporting.health import run_checks
from labtomo.reporting.pace import Pace, is_going, pace
from labtomo.reporting.plots.gallery import Plot, plots_of
from labtomo.reporting.verdict import Check, Level
from labtomo.support.words import decimals, duration, interval_text

# Only a file that starts like this is ever replaced.
SIGNATURE = "<!DOCTYPE html>\n<!-- labtomo report -->\n"
# Pixels rather than vectors, so that the page's size does not grow with D or the trials.
_DPI = 300
# Without this, a page whose watcher has died would go on saying that all is well.
_STALE_SCRIPT = (
    'const stale = document.getElementById("stale");'
    "const check = () => { stale.hidden = Date.now() / 1000 < stale.dataset.after; };"
    "check(); setInterval(check, 5000);"
)
_NOT_TEXT = re.compile(r"[\0-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")

RenderedPlot = tuple[Plot, str]


@dataclass(frozen=True)
class Refresh:
    """How often a watched page reloads, and after how long it must have been abandoned."""

    every_s: int
    stale_s: float


@dataclass(frozen=True)
class Verdict:
    """The top of the page."""

    level: Level
    headline: str
    checks: list[Check]
    pace: Pace | None

    @property
    def warnings(self) -> tuple[str, ...]:
        worrying = (check for check in self.checks if check.level > Level.GOOD)
        return tuple(
            c.text if c.topic in ("Warning", "Model") else f"{c.topic}: {c.text}" for c in worrying
        )


def judge(findings: Findings) -> Verdict:
    """The checks, worst first, and the one sentence that sums them up."""
    run = findings.run
    stand = pace(run, findings.source, findings.result) if run else None
    checks = list(verdict.state_checks(findings))
    if run and stand:
        checks += run_checks(run, stand)
    checks.sort(key=lambda check: -check.level if check.level > Level.GOOD else 0)
    return Verdict(*_headline(findings, checks), checks, stand)


def pictures(findings: Findings) -> list[RenderedPlot]:
    """Every figure, with its PNG in base 64. This is the slow part of a page."""
    return [
        (plot, base64.b64encode(plot.render(findings.caveat, "png", _DPI)).decode())
        for plot in plots_of(findings.result, findings.run)
    ]


def page(
    findings: Findings, judged: Verdict, drawn: list[RenderedPlot], refresh: Refresh | None = None
) -> bytes:
    """The report's file."""
    run = findings.run
    now = datetime.now().astimezone()
    digest = base64.b64encode(hashlib.sha256(_STALE_SCRIPT.encode()).digest()).decode()
    return rendered(
        "page.html",
        title=(run and run.programme.name) or Path(findings.source).name,
        findings=findings,
        verdict=judged,
        simulated=findings.simulated,
        tiles=list(_tiles(findings, judged.pace)),
        pictures=drawn,
        tables=facts.sections(findings),
        texts=facts.texts(run),
        made=facts.moment(now),
        now_s=now.timestamp(),
        version=version("labtomo"),
        refresh=refresh,
        script=_STALE_SCRIPT,
        script_digest=digest,
    )


def rendered(template: str, **values: object) -> bytes:
    """A page's file, with every value as plain text."""
    text = _templates().get_template(template).render(**values)
    return (SIGNATURE + _NOT_TEXT.sub("?", text)).encode()


@cache
def _templates() -> jinja2.Environment:
    folder = files("labtomo.reporting") / "templates"
    return jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text(encoding="utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def _headline(findings: Findings, checks: list[Check]) -> tuple[Level, str]:
    run = findings.run
    result = findings.result
    worst = max(check.level for check in checks)
    if run and is_going(run):
        if worst > Level.GOOD:
            urgent = worst == Level.ALARM
            return worst, "The run needs attention now" if urgent else "Running, with warnings"
        if result is None:
            return Level.NOTE, f"Running: too early to judge the {findings.subject}"
        return Level.GOOD, "Running: no problem found so far"
    if run and not run.complete:
        return worst, "The run stopped before its end"
    if worst == Level.ALARM:
        nothing = f"The run gives no {findings.subject}"
        return worst, "Do not quote this result" if result else nothing
    if worst == Level.CAUTION:
        return worst, "Read the warnings before quoting this result"
    if result and result.fit and not verdict.tested(result):
        return Level.NOTE, "No warnings, but the fit cannot be tested"
    if result and result.fidelity_interval and result.fidelity_interval[0] < verdict.LOW_FIDELITY:
        return Level.NOTE, f"No warnings, but the fidelity may be below {verdict.LOW_FIDELITY}"
    return Level.GOOD, "No problem found"


def _tiles(findings: Findings, stand: Pace | None) -> Iterator[tuple[str, str, str]]:
    """The large figures: a label, a value and a remark."""
    run = findings.run
    result = findings.result
    if run and stand and not run.complete:
        yield "Progress", f"{stand.percent} %", f"round {stand.round} of {stand.rounds}"
        if stand.left_s is not None:
            yield "Left to measure", duration(stand.left_s), "of bench time"
    if result is None:
        return
    if result.fidelity is not None and (interval := result.fidelity_interval):
        value = f"{result.fidelity_unbiased:.{decimals(interval)}f}"
        label = result.goal.words.fidelity.capitalize()
        yield label, value, f"95 % interval {interval_text(interval)}"
    for quoted in result.goal.quoted(result):
        figure = quoted.figure
        if figure.is_detail:
            continue
        value, remark = figure.tile(quoted)
        if raw := figure.uncorrected_in(result):
            remark += f"; uncorrected {figure.tile(raw)[0]}"
        yield figure.label[0].upper() + figure.label[1:], value, remark
    measurements = result.dataset.measurements
    yield (
        "Counts",
        f"{measurements.counts.sum():,.0f}",
        f"on {result.dataset.setting_count:,} settings",
    )
