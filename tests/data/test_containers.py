"""A table reads the same in every container and every kind of file."""

import bz2
import gzip
import io
import lzma
import sys
import warnings
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import choices, power, refusal

import prgsr_pyomo as pr
from prgsr_pyomo.data import limits


def zipped(*contents):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return data.getvalue()


def csv(frame, **how):
    return frame.to_csv(index=False, **how).encode()


def written(write):
    data = io.BytesIO()
    write(data)
    return data.getvalue()


def decimals(frame):
    return frame.map(lambda x: Decimal(repr(x)) if isinstance(x, float) else x)


CONTAINERS = {
    "pandas": lambda frame: frame,
    "nullable": lambda frame: frame.convert_dtypes(),
    "pandas on Arrow": lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
    "objects": lambda frame: frame.astype(object).where(frame.notna(), None),
    "text": lambda frame: frame.astype(object).where(frame.notna(), "").astype(str),
    "categories": lambda frame: frame.astype("category"),
    "decimals": decimals,
    "dict": lambda frame: frame.to_dict("list"),
    "structured": lambda frame: frame.to_records(index=False),
    "polars": pl.from_pandas,
    "lazy polars": lambda frame: pl.from_pandas(frame).lazy(),
    "Arrow": pa.Table.from_pandas,
    "Arrow batch": pa.RecordBatch.from_pandas,
    "csv": csv,
    "csv with NA": lambda frame: csv(frame, na_rep="NA"),
    "csv with NaN": lambda frame: csv(frame, na_rep="NaN"),
    "gzip": lambda frame: gzip.compress(csv(frame)),
    "bzip2": lambda frame: bz2.compress(csv(frame)),
    "xz": lambda frame: lzma.compress(csv(frame)),
    "zstd": lambda frame: pa.compress(csv(frame), "zstd", asbytes=True),
    "zip": lambda frame: zipped(csv(frame)),
    "Parquet": lambda frame: frame.to_parquet(),
    "Feather": lambda frame: written(frame.to_feather),
    "xlsx": lambda frame: written(lambda to: frame.to_excel(to, index=False, engine="openpyxl")),
}


@pytest.fixture(params=CONTAINERS)
def held(request, tmp_path):
    def hold(frame):
        content = CONTAINERS[request.param](frame)
        if not isinstance(content, bytes):
            return content
        (tmp_path / "table").write_bytes(content)
        return tmp_path / "table"

    return hold


def outcomes(problem):
    return dict(zip(problem.loss.losses.tolist(), problem.loss.probabilities.tolist(), strict=True))


def test_a_prospect(held):
    source = held(pd.DataFrame({"Payoff": [1.25, -950, 0], "probability": [0.25, 0.25, 0.5]}))
    problem = pr.Problem(source)
    assert (outcomes(problem), problem.warnings) == ({-1.25: 0.25, 0: 0.5, 950: 0.25}, ())
    assert pr.Preferences(value=power(1, 1, 1)).cpt_value(source) == pytest.approx(237.1875)


def test_choices(held):
    table = choices(({0: 0.5, 4.5: 0.5}, {2: 1}), ({3: 1}, {4: 1}))
    problem = pr.Problem([0], choices=held(table.assign(chosen=[1, 1, 0, None, None])))
    (answer,) = problem.answers
    assert (answer.name, answer.chosen) == ("choice 1", (True, False))
    assert answer.lotteries[0].losses.tolist() == [0, 4.5]


def test_gaps_and_codes_are_refused_or_left_out(held):
    source = held(pd.DataFrame({"id": list("abcde"), "loss": [1.5, np.nan, -99.99, 2.5, np.nan]}))
    with pytest.raises(pr.InputError, match=r"column 'loss'.*set missing = \[\]"):
        pr.Problem(source)
    problem = pr.Problem(source, missing=[-99.99])
    assert (outcomes(problem), problem.warnings) == ({1.5: 0.5, 2.5: 0.5}, ())
    assert "3 of 5 rows were left out" in problem.notes[0]


def test_preferences_refuse_as_a_problem_does(held):
    source = held(pd.DataFrame({"loss": [0, 100, 1000], "count": [90, 9, 1]}))
    text = refusal(pr.Problem, source)
    assert 'weight = "count"' in text
    assert refusal(pr.Preferences(value=power()).shortfall_risk, source) == text


@pytest.mark.parametrize(
    "source",
    [
        pl.Series("payoff", [10.0, -50]),
        pl.Series("Payoff", [10, -50]),
        pl.Series("payoff", [Decimal("10.000"), Decimal("-50")]),
        pl.Series([-10, 50]),
        pa.array([-10, 50]),
        pa.chunked_array([[-10], [50]]),
        pa.table({"payoff": [Decimal("10.000"), Decimal("-50")]}),
        pa.table({"payoff": [10, -50]}).to_reader(),
        pd.Index([10, -50], name="payoff"),
        np.array([(10,), (-50,)], dtype=[("payoff", ">f4")]),
        np.array([(b"10",), (b"-50",)], dtype=[("payoff", "S4")]),
        {"payoff": pl.Series([10, -50])},
        [Decimal("-10.000"), Decimal(50)],
        range(-10, 51, 60),
    ],
    ids=lambda source: type(source).__name__,
)
def test_a_name_sets_the_sign(source):
    with warnings.catch_warnings(action="error"):
        assert pr.solve(pr.Problem(source, value=power(1, 1, 1))).risk == pytest.approx(20)


@pytest.mark.parametrize(
    "source",
    [
        [1, None, 3],
        np.ma.array([1, 2, 3], mask=[0, 1, 0]),
        pl.Series([1, None, 3]),
        pa.array([1, None, 3]),
        pd.Series([1, pd.NA, 3], dtype="Int64"),
        np.array([1, -99.99, np.nan, 3], dtype="float32"),
    ],
    ids=lambda source: type(source).__name__,
)
def test_a_gap_in_a_series(source):
    with pytest.raises(pr.InputError, match="empty or NaN"):
        pr.Problem(source)
    assert outcomes(pr.Problem(source, missing=-99.99)) == {1: 0.5, 3: 0.5}


def test_a_later_change_to_a_frame_does_not_reach_the_problem():
    values = np.array([[1.0, 1], [2, 3]])
    problem = pr.Problem(pd.DataFrame(values, columns=["loss", "n"], copy=False), weight="n")
    values[:] = 9
    assert outcomes(problem.replace(scale=2)) == {2: 0.25, 4: 0.75}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(b"loss\n1\n2\n")[:-9], "damaged"),
        (zipped("loss\n1\n", "loss\n2\n"), "It holds: 0.csv, 1.csv"),
        (pd.DataFrame({"loss": [1]}).to_parquet()[:-5], "not a readable Parquet"),
        (gzip.compress(b"loss\n" + b"1\n" * 5000), "unpacked bytes is past the limit"),
    ],
    ids=["gzip", "zip", "Parquet", "too large"],
)
def test_a_faulty_packed_file_is_named(data, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 5000)
    (tmp_path / "table").write_bytes(data)
    with pytest.raises(pr.InputError, match=f"table: .*{cause}"):
        pr.Problem(tmp_path / "table")


def test_parquet_without_pyarrow_names_the_extra(tmp_path, monkeypatch):
    pd.DataFrame({"loss": [1]}).to_parquet(tmp_path / "table")
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(pr.InputError, match="the extra `parquet`"):
        pr.Problem(tmp_path / "table")


def test_only_pandas_series_are_matched_by_their_index():
    losses = pd.Series([5.0, 1, 2]).sort_values()
    chances = pl.Series([0.7, 0.2, 0.1])
    loss = pr.Problem({"loss": losses, "probability": chances}).loss
    assert loss.probabilities.tolist() == pytest.approx([0.7, 0.2, 0.1])
    with pytest.raises(pr.InputError, match="differ in their index"):
        pr.Problem({"loss": losses, "id": losses.sort_index(), "probability": chances})


def test_arrow_decimals_and_polars_categories(tmp_path):
    table = pa.table({"loss": pa.array([1, 2, 5], pa.decimal128(9, 2)), "line": ["a", "b", "a"]})
    frame = pl.DataFrame({"loss": [1, 2, 5], "line": pl.Series(list("aba"), dtype=pl.Categorical)})
    frame.write_ipc(tmp_path / "t.feather")
    for source in (table.to_pandas(types_mapper=pd.ArrowDtype), tmp_path / "t.feather"):
        assert pr.Problem(source).loss.losses.tolist() == [1, 2, 5]
