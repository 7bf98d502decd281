import pytest
from hypothesis import given
from hypothesis import strategies as st

from labtomo import InputError
from labtomo.support.text.numbers import parse_complex, parse_integer, parse_real


@pytest.mark.parametrize(
    "text",
    ["60000", "6e4", "6E+4", "60_000", "60 000", "60\u202f000", "60'000", "060000", "60000.0"],
)
def test_whole_numbers(text):
    assert parse_integer(text) == 60000


@pytest.mark.parametrize("text", ["60,000", "60.000"])
def test_a_single_thousands_mark_is_ambiguous(text):
    with pytest.raises(InputError, match="ambiguous"):
        parse_integer(text)


@pytest.mark.parametrize("text", ["1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1,2345e3"])
def test_reals(text):
    assert parse_real(text) == 1234.5


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "", "1.2.3", "12,34,5", "1 2", "5%"])
def test_what_is_not_a_number(text):
    with pytest.raises(InputError):
        parse_real(text)


@pytest.mark.parametrize(
    "text",
    ["0.5-2j", "0.5-2i", "(0.5-2j)", "0.5 - 2 I", "0,5-2i", "0.5−2j", "5e-1-2*i", "0.5+-2j"],
)
def test_complex_numbers(text):
    assert parse_complex(text) == 0.5 - 2j


@given(st.complex_numbers(allow_nan=False, allow_infinity=False))
def test_whatever_python_prints_reads_back(number):
    assert parse_complex(str(number)) == number
    assert parse_real(str(number.real)) == number.real
