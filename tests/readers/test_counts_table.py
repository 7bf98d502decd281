import re

import numpy as np
import pytest

import labtomo
from labtomo import InputError
from labtomo.support import limits

PLAIN = """counts,ket_0,ket_1,exposure,background
1214.5,1,0,1,0.5
30,0,1,2.5,0
700,0.5+0.5j,0.5-0.5j,1,0
65,1,1,1,2
"""
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")
SAVED_AS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "code page": ("96 µm, März\n" + PLAIN).encode("cp1252"),
    "crlf": PLAIN.replace("\n", "\r\n"),
    "cr": PLAIN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "thousands": EUROPEAN.replace("1214", "1.214"),
    "header case": PLAIN.replace("counts,ket_0,ket_1", " Counts , KET 0,Ket1"),
    "numpy header": "# " + PLAIN,
    "titles": 'Bell state, "day 2\ncounts, by setting\n,,,\n' + PLAIN,
    "empty rows": PLAIN.replace("\n", "\n\n,,,,\n"),
    "comment": PLAIN + "# checked\n",
    "trailing fields": PLAIN.replace("\n", ",,\n"),
    "row numbers": "," + PLAIN.strip().replace("\n", "\n7,"),
    "labels": "remarks," + PLAIN.strip().replace("\n", '\n"H, V",'),
    "quotes": re.sub(r"[^,\n]+", r'"\g<0>"', PLAIN),
    "i for j": PLAIN.replace("5j", "5i"),
    "exponent": PLAIN.replace("700", "7e2"),
}


def read(tmp_path, content):
    path = tmp_path / "counts.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return labtomo.load(path).measurements


@pytest.mark.parametrize("form", SAVED_AS)
def test_tables_as_people_save_them(form, tmp_path):
    data = read(tmp_path, SAVED_AS[form])
    assert data.counts.tolist() == [1214.5, 30, 700, 65]
    assert data.exposure.tolist() == [1, 2.5, 1, 1]
    assert data.background.tolist() == [0.5, 0, 0, 2]
    assert np.allclose(data.kets[2:], [[0.5 + 0.5j, 0.5 - 0.5j], [0.5**0.5] * 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PLAIN.replace("30", "NaN"), "line 3, column counts: 'NaN' is not a finite"),
        (PLAIN.replace("30", "-30"), "line 3, column counts: '-30' is negative"),
        (PLAIN.replace("30", ""), "line 3, column counts: the cell is empty"),
        (PLAIN.replace("2.5", "0"), "line 3, column exposure"),
        (PLAIN.replace("30,0,1", "30,0,0"), "line 3: every amplitude"),
        (PLAIN.replace("30,0,1", "30,0,x"), "line 3, column ket_1"),
        (PLAIN.replace("1214.5", "1214,5"), "line 2: 6 fields .*decimal commas"),
        (PLAIN[:-5], "line 5: 3 fields"),
        (PLAIN.replace("30", '"30'), "line 3: a quote is left open"),
        (PLAIN.replace("exposure", "exposur"), "line 1: unknown column .* 'exposure'"),
        ("counts,ket_0,ket_1,wait\n5,1,0,10 s\n", "line 1: unknown column 'wait'.*time=NAME"),
        (PLAIN.replace("exposure", "Counts"), "line 1: column 'counts' is repeated"),
        (PLAIN.replace("ket_0", "ket_2"), "'ket_0' is missing"),
        (PLAIN.replace("ket_1", "ket_64"), "over the limit of 64"),
        (EUROPEAN.replace("1214,5", "1.214").replace("2,5", "2.5"), "'1.214' is ambiguous"),
        (PLAIN.replace(",", ";").replace("1214.5", "1.214"), "'1.214' is ambiguous"),
        (PLAIN.replace(",", ";").replace("1214.5", "1,214"), "'1,214' is ambiguous"),
        (PLAIN.split("\n", 1)[1], "no header row"),
        (PLAIN.split("\n", 1)[0], "no rows follow"),
        (b"PK\x03\x04\x00\x00" + bytes(range(256)), "not a text file"),
        (b"", "empty"),
    ],
)
def test_bad_tables_are_refused_at_their_line(content, message, tmp_path):
    with pytest.raises(InputError, match=f"counts.csv.*{message}"):
        read(tmp_path, content)


@pytest.mark.parametrize("limit", ["MAX_TABLE_ROWS", "MAX_TABLE_BYTES"])
def test_limits(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, PLAIN)
