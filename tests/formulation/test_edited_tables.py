"""`build_model` from the DataFrames of `model_data`."""

import re

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import example

import prgsr_pyomo as pr


def optimum(instance):
    pyo.SolverFactory("highs").solve(instance)
    return pyo.value(instance.h)


def written(instance, path):
    """The words of the instance's LP file, and its numbers."""
    instance.write(str(path), io_options={"symbolic_solver_labels": True})
    parts = re.split(r"(?<=\s)([+-]?\d[\d.e+-]*)", path.read_text())
    return parts[::2], list(map(float, parts[1::2]))


@pytest.mark.parametrize(
    ("method", "changes"),
    [
        ("exact", {}),
        ("lifted", {}),
        ("biconvex", {}),
        ("exact", {"prior": "population", "radius": 0}),
    ],
)
def test_unedited_tables_give_the_same_model_even_through_csv(tmp_path, method, changes):
    problem = example(**changes)
    tables = {}
    for name, table in pr.model_data(problem, 0.3, method).items():
        table.to_csv(tmp_path / "table.csv", index=False)
        tables[name] = pd.read_csv(tmp_path / "table.csv")

    from_tables = pr.build_model(tables, method=method)
    direct = pr.build_model(problem, 0.3, method)
    words, numbers = written(from_tables, tmp_path / "from_tables.lp")
    expected_words, expected_numbers = written(direct, tmp_path / "direct.lp")
    assert words == expected_words
    assert numbers == pytest.approx(expected_numbers, rel=1e-9, abs=1e-12)


def test_an_edited_radius_is_that_of_another_problem():
    tables = pr.model_data(example(), 0.3)
    before = optimum(pr.build_model(tables))
    tables["sides"]["radius"] = 0.2
    wider = optimum(pr.build_model(example(radius=0.2), 0.3))
    assert optimum(pr.build_model(tables)) == pytest.approx(wider)
    assert wider > before + 0.1


@pytest.mark.parametrize(
    ("name", "edit", "words"),
    [
        ("cells", None, "needs the table 'cells'"),
        ("answer", lambda t: t, "no table 'answer'. Did you mean 'answers'"),
        ("sides", lambda t: t.to_dict(), "'sides' must be one"),
        ("sides", lambda t: t.drop(columns="radius"), "'sides' needs a column 'radius'"),
        (
            "sides",
            lambda t: t.assign(radios=1),
            "'radios' that no model reads. Did you mean 'radius'",
        ),
        ("sides", lambda t: t.assign(radius=[0, np.nan]), "'sides', column 'radius', row 1"),
        ("sides", lambda t: t.assign(radius="wide"), "needs a number, not 'wide'"),
        ("sides", lambda t: t.assign(side="losses"), "two rows for {'side': 'losses'}"),
        ("settings", lambda t: t.assign(shape="concave"), "column 'shape': there is no 'concave'"),
        ("sides", lambda t: t.assign(radius=-0.1), "can't be negative"),
        ("cells", lambda t: t.drop(index=1), "widths of losses add up to"),
        ("outcomes", lambda t: t.assign(probability=0.5), "'probability' only explains"),
        ("outcomes", lambda t: t.assign(net_loss=t["net_loss"] - 1), "'net_loss' only explains"),
        ("settings", lambda t: t.assign(zero=2), "'zero' must be"),
        ("settings", lambda t: t.drop(columns="magnify"), "needs a column 'magnify'"),
        ("settings", lambda t: pd.concat([t, t]), "one row, not 2"),
        ("breakpoints", lambda t: t.assign(y=-t["y"]), "'y' must rise"),
        ("breakpoints", lambda t: t.assign(loss=t["loss"] + t.index), "'loss' only explains"),
        ("answers", lambda t: t.assign(j=t["j"] + 1000), "'j': .* not in the table 'breakpoints'"),
        ("outcomes", lambda t: t.assign(last_cell=99), "'last_cell': .*99.* 'cells'"),
    ],
)
def test_a_bad_table_is_named(name, edit, words):
    tables = pr.model_data(example(), 0.3)
    table = tables.pop(name, pd.DataFrame())
    if edit:
        tables[name] = edit(table)
    with pytest.raises(pr.InputError, match=words):
        pr.build_model(tables, method="lifted")


def test_tangents_are_read_by_their_headers_and_checked_against_their_tables():
    tables = pr.model_data(example(prior="population", radius=0), 0.3)
    turned = {name: table.sort_index(axis=1) for name, table in tables.items()}
    assert optimum(pr.build_model(turned)) == pytest.approx(optimum(pr.build_model(tables)))
    for name in ("choices", "anchors"):
        with pytest.raises(pr.InputError, match=f"is not in the table '{name}'"):
            pr.build_model(tables | {name: tables[name][:-1]})


def test_a_missing_row_is_blamed_on_the_tables():
    tables = pr.model_data(example(prior="population", radius=0), 0.3)
    with pytest.raises(pr.InputError, match=r"The tables lack a row.*whitening"):
        pr.build_model(tables | {"whitening": tables["whitening"].iloc[1:]})
