"""The account of how each table was read, and `check`, which starts with it."""

import json

import pandas as pd
import pytest
from support import choices, exact_problem, power, refusal

import prgsr_pyomo as pr

EVENTS = pd.DataFrame(
    {"year": [2, 2, 7, 8], "site": list("abab"), "Net (£000)": [-1, -3, 0.5, None]}
)
READ = {"column": "Net (£000)", "kind": "payoff", "scale": 1000, "missing": []}
BET = choices(({-3: 0.5, 1: 0.5}, {0: 1}))


def test_the_account_of_a_loss():
    problem = pr.Problem(EVENTS, **READ, period="year", periods=10, value=power())
    (account,) = problem.tables
    assert (account.rows_used, account.rows_left_out, account.count) == (3, 1, 10)
    assert (account.columns_used, account.columns_ignored) == (("year", "Net (£000)"), ("site",))
    (own,) = account.amounts
    assert (account.sign, own.unit) == ("payoff", "thousands of £")
    assert (own.least, own.mean, own.largest) == pytest.approx((-500, 350, 4000))
    found = pr.check(problem)
    assert repr(found).startswith("The loss, from prospect:\n  Rows          3 used, for 10 scen")
    assert "least -500, mean 350, largest 4,000" in repr(found)
    assert json.loads(json.dumps(found.to_dict()))["tables"][0]["amounts"][0]["largest"] == 4000


def test_the_account_of_answers_and_of_a_weighting():
    trials = {
        "file": pd.DataFrame({"who": list("aab"), "x": [4, 6, 9], "rt": 1, "took": [1, None, 0]}),
        "kind": "payoff",
        "person": "who",
        "a": {"amounts": ["x", -2], "probabilities": [0.5]},
        "b": {"amounts": [0]},
        "chosen": {"column": "took", "a": 1, "b": 0},
    }
    long = {"file": pd.concat([BET.assign(s=s, question=7) for s in "ab"]), "person": "s"}
    curve = {"table": pd.DataFrame({"p": [0.5], "w": [0.5], "source": "me"})}
    problem = pr.Problem([0, 1], choices=[trials, long], person="a", losses=curve)
    assert [
        (t.role, t.rows_used, t.rows_left_out, t.columns_ignored) for t in pr.check(problem).tables
    ] == [
        ("prospect", 2, 0, ()),
        ("choices", 1, 2, ("rt",)),
        ("choices", 3, 3, ()),
        ("losses", 1, 0, ("source",)),
    ]
    (own,) = problem.tables[1].amounts
    assert (own.least, own.mean, own.largest) == (-4, -0.5, 2)


def test_check_has_a_line_for_each_column():
    problem = pr.Problem({"a": [1, -3], "b": [2, 0]}, columns=["a", "b"], kind="payoff")
    assert "b: least -2, mean -1, largest 0" in repr(pr.check(problem))


def test_check_says_whether_known_preferences_fit():
    fits, misses = ({"value": power(1, 1, aversion)} for aversion in (2, 4))
    for settings, conflict in [
        (fits, ()),
        (misses, ("choice 1",)),
        ({"candidates": [misses, fits]}, ()),
        ({"candidates": [misses]}, ("choice 1",)),
    ]:
        found = pr.check(pr.Problem([0, 1], choices=BET, **settings))
        assert (found.conflict, found.solvable, found.agree) == (conflict, *[not conflict] * 2)


def test_the_account_of_alternatives(tmp_path):
    (tmp_path / "own.csv").write_text("k,Net (£000)\na,1\nb,3\nc,50\n", "utf-8")
    table = {"loss": [0, 9000], "gain": [-500, -700]}
    own = {"file": tmp_path / "own.csv", "column": "Net (£000)", "kind": "loss"}
    offers = {"net": {"column": "gain", "kind": "payoff"}, "own": own}
    assert "Set scale = 1000" in refusal(pr.Problem, table, alternatives=offers)
    own |= {"scale": 1000, "leave_out": {"k": "c"}, "as_is": ["k"]}
    found = pr.check(pr.Problem(table, alternatives=offers))
    assert [(t.alternative, t.sign, t.rows_left_out, t.amounts[0].mean) for t in found.tables] == [
        (None, "loss", 0, 4500),
        ("net", "payoff", 0, 600),
        ("own", "loss", 1, 2000),
    ]
    assert found.tables[0].columns_ignored == () and "Warning" not in repr(found)
    assert "The loss under 'net', from prospect" in repr(found)
    with pytest.raises(pr.InputError, match="`column` is empty"):
        pr.Problem(table, alternatives=offers | {"net": {"column": ""}})


@pytest.mark.parametrize(
    ("call", "settings"),
    [
        (pr.solve, {"column": "a", "as_is": "b"}),
        (pr.compare, {"column": "a", "alternatives": {"a": {}, "b": {"column": "b"}}}),
        (pr.optimise, {"columns": ["a", "b"]}),
    ],
)
def test_an_error_keeps_the_notes_that_may_explain_it(call, settings):
    table = {"a": ["$ -", "$2"], "b": [0.5, 0.1]}
    slip = choices(({2: 1}, {1: 1}))
    problem = exact_problem(table, kind="loss", choices=slip, **settings)
    with pytest.raises(pr.ConflictError, match="was read as 0") as raised:
        call(problem)
    row = pr.sweep(problem, {"wealth": [0]}, progress=False).iloc[0]
    assert "was read as 0" in row["note"]
    assert "equal holdings" not in f"{raised.value} {row['warning']}"
