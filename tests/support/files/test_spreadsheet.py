import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labtomo.support.files.spreadsheet import csv_bytes
from labtomo.support.text.numbers import parse_complex


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("run;-2+3", "run;'-2+3"),
        ("run-2.h5", "run-2.h5"),
        (np.float64(-0.25), "-0.25"),
        (np.float64(7), "7"),
        (-0.5 + 0.5j, "(-0.5+0.5j)"),
    ],
)
def test_no_cell_is_a_formula(value, cell):
    assert csv_bytes([[value, None]]).decode() == f"{cell},\r\n"


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_complex_numbers_read_back_exactly(number):
    assert parse_complex(csv_bytes([[number]]).decode()) == number
