"""Choices as laboratory software and survey tools log them."""

import io
import re

import pandas as pd
import pytest
from support import advised, exact_problem, refusal

import prgsr_pyomo as pr

TOSS = {
    "kind": "payoff",
    "a": {"amounts": ["gain", "-loss"], "probabilities": [0.5]},
    "b": {"amounts": [0]},
}
GRID = pd.DataFrame(
    [(g, x, int(g > 3.2 * x)) for g in range(10, 41, 5) for x in range(5, 21, 3)],
    columns=["gain", "loss", "took"],
)
TWICE = pd.concat([GRID[:5], GRID[4::-1]])


def tossed(table, a=1, b=0, **more):
    if isinstance(table, str):
        table = pd.read_csv(io.StringIO(table.replace(" / ", "\n")))
    choices = {"file": table, **TOSS, "chosen": {"column": "took", "a": a, "b": b}, **more}
    return exact_problem([0, 40, 100], choices=choices, value={"shape": "two-slope"})


def taken(problem):
    return [(-a.lotteries[0].least, a.chosen[0]) for a in problem.answers]


@pytest.mark.parametrize(
    "problem",
    [
        lambda: tossed("k,took,gain,loss / intro,0,, / trial,0,80,50 / trial,1,200,50"),
        lambda: tossed("k,took,gain,loss / trial,0,80,50 / pause,space,, / trial,1,200,50"),
        lambda: tossed("gain,loss,took / 80,50,3 / 200,50,2", a=[1, 2], b=[3, 4]),
        lambda: tossed("gain,loss,took / 80,50,N / 200,50,yes", a=["y", "Yes"], b="n"),
        lambda: tossed(
            "gain,loss,took,t / 80,50,0,0 / 9,5,1,1 / 200,50,1,0", leave_out={"t": True}
        ),
    ],
)
def test_ordinary_logs_are_read(problem):
    found = problem()
    assert (taken(found), found.warnings) == ([(80, False), (200, True)], ())
    assert pr.solve(found).risk == pytest.approx(440 / 6, abs=1e-3)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (GRID.assign(took=1 - GRID["took"]), "codes under 'took'.*only 0 with"),
        ("ResponseId,gain,loss,took / R_a,80,50,0 / R_a,200,50,1 / R_b,60,50,0", "like people"),
        (TWICE.assign(z=[7] * 5 + [3] * 5, trial=[*range(5)] * 2), "'z' looks like people"),
        (TWICE.assign(z=[7] * 5 + [3] * 5).sort_values("loss"), "'z' looks like people"),
        ("gain,loss,took,timeout_happened / 80,50,1,0 / 90,50,0,1", "row 1 was not answered"),
        ("took,gain,loss / 0,, / 0,80,50", "an answer have no lottery: 0"),
        ("took,gain,loss / 0,$80,€50", r"'gain' is in \$, but 'loss' is not"),
    ],
)
def test_a_doubt_is_refused_until_it_is_vouched_for(table, cause):
    message = refusal(tossed, table)
    assert re.search(cause, message)
    assert tossed(table, **advised(message, "as_is")).answers


def test_blocks_of_other_questions_are_quiet():
    table = GRID.assign(block_id=GRID.index // 14, rt=GRID.index % 5 + 1, side=GRID.index % 2)
    assert tossed(pd.concat([table, table[:4].assign(block_id=2)])).warnings == ()


def test_marks_in_a_long_table_may_be_exchanged_too():
    long = tossed(GRID).choices[0].cells
    assert pr.Problem([0], choices=long).warnings == ()
    for wrong in (long.assign(chosen=1 - long["chosen"]), long.rename(columns={"payoff": "loss"})):
        assert "wrong way round" in refusal(pr.Problem, [0], choices=wrong)


def test_a_code_stands_for_one_option():
    with pytest.raises(pr.InputError, match="different codes"):
        tossed(GRID, a=[1, 2], b=[2, 0])


def test_answers_in_another_currency_than_the_loss():
    prices = {"question": [1], "loss": ["€5"], "probability": [1], "low": [4], "high": [6]}
    loss = {"loss": ["$1", "$7"]}
    assert "is in $ and prices in €" in refusal(pr.Problem, loss, prices=prices)
    assert pr.Problem(loss, prices=prices, scale=0.5).loss.mean == 2
    assert pr.Problem(loss, prices=prices, as_is="loss").loss.mean == 4


def test_an_error_and_a_sweeps_row_keep_what_explains_them():
    problem = tossed("gain,loss,took / ,, / 80,-50,0 / 200,-50,1 / 9,-5,", as_is="loss")
    (note,) = problem.notes
    holdings = problem.replace(prospect={"a": [1, 5], "b": [4, 2]}, columns=["a", "b"], kind="loss")
    for call in (lambda: pr.solve(problem), lambda: pr.optimise(holdings)):
        with pytest.raises(pr.ConflictError) as caught:
            call()
        assert str(caught.value).count(note) == 1
    table = pr.sweep(problem, {"conflicts": ["raise", "drop"]}, best_case=False)
    assert table["error"].notna().tolist() == [True, False]
    assert table["note"].str.contains(note, regex=False).all()
