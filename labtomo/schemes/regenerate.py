"""`python -m labtomo.schemes.regenerate` searches afresh, and rewrites sic.json and auto.json."""

from pathlib import Path

from threadpoolctl import threadpool_limits

from labtomo.schemes.fiducials import table_text
from labtomo.schemes.search import least_error_fiducial, search_sic
from labtomo.support import limits

DIMENSIONS = range(limits.MIN_DIMENSION, limits.MAX_DIMENSION + 1)


def _starts(dimension: int) -> int:
    """A descent at even D costs of the order of D⁴, and at odd D only D² log D."""
    plenty = 300 if dimension <= 16 else 30
    return plenty if dimension % 2 else max(2, min(plenty, 300_000 // dimension**3))


if __name__ == "__main__":
    folder = Path(__file__).parent
    with threadpool_limits(1):
        (folder / "sic.json").write_text(table_text(list(map(search_sic, DIMENSIONS)), 14), "utf-8")
        best = [least_error_fiducial(dimension, _starts(dimension)) for dimension in DIMENSIONS]
        (folder / "auto.json").write_text(table_text(best, 5), "utf-8")
