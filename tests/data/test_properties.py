"""Seeded random tables: the readers agree with each other, and fail only by name."""

import gzip
import io
import random
import re

import numpy as np
import pandas as pd
import pytest
from support import power

import prgsr_pyomo as pr
from prgsr_pyomo.data import delimited
from prgsr_pyomo.data.numerals import parse_numeral

EUROPEAN = str.maketrans(",.", ".,")
FORMS = [
    repr,
    "{:,}".format,
    "{:.3f}".format,
    "{:.4e}".format,
    "{:09.2f}".format,
    "{:.70f}".format,
    "${:,.2f}".format,
    "{:.1%}".format,
    " {:.0f} ".format,
    lambda x: f"({abs(x):,.1f})",
    lambda x: f"{x:,.0f}".translate(EUROPEAN),
    lambda x: f"{x:,.2f} €".translate(EUROPEAN),
    lambda x: f"kr.{x:.3f}".translate(EUROPEAN).replace("kr,", "kr."),
    lambda x: f"{x:,.0f}".replace(",", "\u202f"),
    lambda x: f"{x:.2f}".replace("1", "１"),
]
ODD = ["", " ", "NA", "inf", "1e999", "True", "0x10", "1_0", '"', '""', "a,b", "1/3", "\x1a", "-"]


def amount(rng):
    size = 10 ** rng.randint(0, 7)
    return round(rng.uniform(-size / 4, size), rng.choice([0, 0, 1, 3, 17]))


def random_rows(rng):
    """A header and some rows, mostly in one form."""
    delimiter = rng.choice(",;\t")
    form = rng.choice(FORMS)
    headers = rng.choice([["loss"], ["id", "payoff"], ["loss", "note"]])

    def cell(header):
        if rng.random() < 0.04:
            return rng.choice(ODD)
        written = form if rng.random() < 0.95 else rng.choice(FORMS)
        text = written(amount(rng)) if header in ("loss", "payoff") else "x"
        return f'"{text}"' if delimiter in text else text

    rows = [delimiter.join(map(cell, headers)) + "\n" for _ in range(rng.randint(1, 6))]
    return delimiter.join(headers) + "\n", "".join(rows)


def outcome(path, text, is_lenient=False):
    """The losses and the probabilities of a file with this text, or else its refusal."""
    path.write_text(text, encoding="utf-8")
    try:
        loss = pr.Problem(path, missing=[] if is_lenient else None).loss
    except pr.InputError as error:
        return str(error)
    return loss.losses.tolist(), loss.probabilities.round(12).tolist()


def test_many_rows_read_as_few_do(tmp_path, monkeypatch):
    monkeypatch.setattr(delimited, "HEAD_ROWS", 8)
    rng = random.Random(0)
    read = 0
    for _ in range(200):
        header, rows = random_rows(rng)
        if rows.count('"') % 2 == 0:  # an open quote would close in the next copy
            small = outcome(tmp_path / "t", header + rows, is_lenient=True)
            large = outcome(tmp_path / "t", header + rows * 40, is_lenient=True)
            if isinstance(small, str):  # a note may count the rows
                small = small.partition("\n")[0]
                large = large.partition("\n")[0]
            assert large == small
            read += not isinstance(small, str)
    assert read > 100


@pytest.mark.parametrize(
    "rows", ["a;950\nb;12.000\nc;250.000\n", "a;0.1234567890123456\nb;1e-3\n", "a;1\nb;2;3\n"]
)
def test_a_long_file_reads_as_its_rows_do(rows, tmp_path):
    small, large = (outcome(tmp_path / "t", "id;loss\n" + rows * n) for n in (1, 2_000))
    assert large == small


@pytest.mark.parametrize("form", range(len(FORMS)))
def test_a_column_reads_as_its_cells_do(form):
    rng = random.Random(form)
    mark = "," if 10 <= form <= 12 else "."
    texts = [FORMS[form](amount(rng)) for _ in range(500)]
    loss = pr.Problem({"file": pd.DataFrame({"loss": texts}), "decimal": mark}).loss
    assert loss.losses.tolist() == sorted(
        {parse_numeral(text.strip()).value(mark) for text in texts}
    )


@pytest.mark.parametrize("last", [*ODD, "5,6", "1.234", '"7"x', "0.1234567890123456789e-7", "$4"])
@pytest.mark.parametrize("rows", ["loss\n1\n", "loss,id\n2.5,1\n", "id;loss\nx;3\n"])
def test_a_late_odd_cell_reads_as_in_a_short_file(rows, last, tmp_path, monkeypatch):
    header, row = rows.splitlines()
    text = "\n".join([header, *[row] * 20, re.sub(r"^2\.5|^1|3$", last, row), row, ""])
    short = outcome(tmp_path / "t", text)
    monkeypatch.setattr(delimited, "HEAD_ROWS", 8)
    assert outcome(tmp_path / "t", text) == short


def test_preferences_read_what_a_problem_reads(tmp_path):
    rng = random.Random(1)
    path = tmp_path / "t"
    preferences = pr.Preferences(value=power(1, 1, 1))
    for _ in range(200):
        loss = outcome(path, "".join(random_rows(rng)))
        if isinstance(loss, str):
            with pytest.raises(pr.InputError, match=re.escape(loss)):
                preferences.cpt_value(path)
            continue
        assert preferences.cpt_value(path) == pytest.approx(np.dot(*loss), abs=1e-4)


TRIALS = {
    "kind": "payoff",
    "person": "who",
    "a": {"amounts": ["gain", "-loss"], "probabilities": ["p"]},
    "b": {"amounts": ["sure"]},
    "chosen": {"column": "took", "a": 1, "b": 0},
}
SEEDS = {
    "loss,probability,cum\n1.5,0.25,1\n-99,0.5,2\n1200,1/4,3\n": lambda path: pr.Problem(path),
    '"loss"\n"1",120\n"2",250\n"3",40\n"4",410\n': lambda path: pr.Problem(path, missing=[]),
    "year;month;loss;count;rp;name\n2;1;1,5;3;5;a\n2;2;-9;1;9;b\n7;1;£4;2;1;Total\n": (
        lambda path: pr.Problem(path, as_is=["year", "month", "count", "rp", "name"])
    ),
    "year,loss,w,sample\n2,100,0.1,1\n2,300,0.1,2\n7,-9,0.2,1\n": lambda path: pr.Problem(
        path, period="year", periods=10, weight="w", missing=[-9, "."]
    ),
    "person,question,option,loss,probability,chosen\na,1,A,5,0.5,x\nA,1,a,0,0.5,\na,1,B,2,1,\n": (
        lambda path: pr.Problem([0], choices=path, person="a")
    ),
    "id,question,loss,probability,low,high\n1,q,5,50%,1,3\n1,q,0,50%,,\n": lambda path: pr.Problem(
        [0], prices=path
    ),
    "who,gain,loss,p,sure,took\na,80,50,0.5,0,0\na,200,50,1,0,1\nb,6,5,0.5,0,\n": (
        lambda path: pr.Problem([0], choices={"file": path, **TRIALS}, person="a")
    ),
}
INSERTS = [
    *ODD,
    ",",
    ";",
    "\n",
    "\r",
    "\t",
    "0",
    "9",
    "e400",
    ".",
    "%",
    "\0",
    "\ufeff",
    "²",
    "1" * 80,
]


def damaged(rng, data):
    """The bytes with up to three pieces cut out, replaced or put in."""
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(data) + 1)
        new = rng.choice(
            [b"", rng.randbytes(1), *[rng.choice(INSERTS).encode()] * 3, data[:at][-9:]]
        )
        data = data[:at] + new + data[at + rng.choice([0, 1, 1, 4, 30]) :]
    return data


def packed(text):
    """The same table in the binary formats."""
    frame = pd.read_csv(io.StringIO(text), sep=";" if ";" in text else ",")
    book = io.BytesIO()
    frame.to_excel(book, index=False, engine="openpyxl")
    return [gzip.compress(text.encode(), mtime=0), frame.to_parquet(), book.getvalue()]


@pytest.mark.parametrize("text", SEEDS, ids=range(len(SEEDS)))
def test_a_damaged_file_gives_a_result_or_a_named_error(text, tmp_path):
    rng = random.Random(0)
    path = tmp_path / "table"
    results = 0
    for data in [text.encode()] * 400 + packed(text) * 15:
        path.write_bytes(damaged(rng, data))
        try:
            problem = SEEDS[text](path)
        except pr.InputError as error:
            assert str(path) in str(error)
            continue
        lotteries = [problem.loss]
        for answer in problem.answers:
            lotteries += answer.lotteries
        for lottery in lotteries:
            assert np.isfinite(lottery.losses).all()
            assert lottery.probabilities.sum() == pytest.approx(1)
        results += 1
    assert results > 5
