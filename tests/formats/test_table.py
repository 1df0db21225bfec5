import csv
import io

import numpy as np
import pytest

from vtln.errors import InputError
from vtln.formats.table import csv_text
from vtln.formats.tables.grid import parse_table
from vtln.formats.text import decode


@pytest.mark.parametrize(
    "text",
    [
        "1.5,-2\n3,4e-1",
        "1.5, -2,\r\n\r\n3, 0.4,\r\n,,\r\n",
        "  1.5   -2\r3 .4\r\x1a",
        "1,5\t-2\n3\t0,4\t\n",
        "sep=;\nleft knee;höhe\n1,5;-2\n3;0,4",
        "Take 3\n\nx,y\n1.5,-2\n# a pause\n3,0.4",
        '"x","y"\n"1,5","-2"\n"3","0,4"',
        "0,1\n1.5,-2.0\n3.0,0.4",
        ",0,1\n0,1.5,-2.0\n1,3.0,0.4",
        "\tleft knee\thip\n0\t1.5\t-2.0\n1\t3.0\t0.4",
        "1.5,\N{MINUS SIGN}2\n+3,0.4",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_however_it_was_saved(text, encoding):
    assert parse_table(text.encode(encoding), "a.csv").tolist() == [[1.5, -2], [3, 0.4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n\n4,5", "line 3: expected 3 numbers, found 2"),
        ("1,2,3\n4,NaN,6", "line 2, column 2: 'NaN' is not a finite"),
        ("nan,nan\n4,5", "line 1, column 1"),
        ("1,2,3\n4,,6", "line 2, column 2: .* empty cell"),
        ("1.5,oops\n4,5", "line 1, column 2"),
        ("1,2\n#N/A,5", "line 2, column 1"),
        ("1,234\t2.5\n3\t4", "line 1, column 1: .* one decimal mark"),
        ("1,2\n1e300,2", "line 2, column 1: .* too large"),
        pytest.param("1,2\n" * 512 + "3\n" * 9, "line 513: expected 2", id="long"),
        ("x,y\n", "no rows"),
        ("", "no rows"),
        ("1,2\0\n3,4", "not a text file"),
    ],
)
def test_errors_name_the_place(text, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        parse_table(text.encode(), "a.csv")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Hüfte Fuß Größe épaule", "cp1252"),
        ("Größe Füße", "cp1252"),
        ("Таз Бедро_L Голова", "cp1251"),
        ("センター 左足 ボーン", "cp932"),
        ("왼쪽다리 머리", "euc_kr"),
        ("左腿 右腿 头部", "gb2312"),
    ],
)
def test_code_pages_are_guessed_aloud(text, encoding, caplog):
    assert decode(text.encode(encoding), "a.bvh") == text
    assert encoding in caplog.text


def test_a_stray_byte_spoils_no_other_letter():
    assert decode(b"Ri\xeb " + "Nübö-Naçrälä".encode(), "a") == "Rië Nübö-Naçrälä"


def test_text_stays_text_and_numbers_stay_numbers():
    row = ["=1+1", " @a", "-walk", "a,\r=b", -1.5, np.float32(-2), "-0.25", None]
    (cells,) = csv.reader(io.StringIO(csv_text([row]), newline=""))
    assert cells == ["'=1+1", "' @a", "'-walk", "a,\r=b", "-1.5", "-2.0", "-0.25", ""]
