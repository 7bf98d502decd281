import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labtomo import InputError
from labtomo.support.text.numbers import parse_real
from labtomo.support.text.table import Table


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), max_size=5))
def test_a_column_of_plain_numbers_reads_as_its_cells_do(values):
    cells = [*map(str, values), "1.234", "-0.0", "+007", "6E+4", "1e-999"]
    expected = np.array([parse_real(cell) for cell in cells])
    assert Table.of("table", {"x": cells}).reals("x").tobytes() == expected.tobytes()


def test_a_plain_number_that_overflows_is_refused_at_its_place():
    with pytest.raises(InputError, match=r"entry 2, column x: .* not a finite number"):
        Table.of("table", {"x": ["1", "1e999"]}).reals("x")
