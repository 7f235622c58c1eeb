"""Answer tables with a row for each trial, with several people, or with untidy labels."""

import re

import numpy as np
import pandas as pd
import pytest
from support import exact_problem, power, refusal

import prgsr_pyomo as pr
from prgsr_pyomo.reporting.input_summary import describe_table

TRIALS = pd.DataFrame(
    {"subject": list("aab"), "gain": [80, 200, 60], "loss": 50, "sure": 0, "took": [0, 1, 1]}
)
TOSS = {
    "kind": "payoff",
    "person": "subject",
    "a": {"amounts": ["gain", "-loss"], "probabilities": [0.5, 0.5]},
    "b": {"amounts": ["sure"]},
    "chosen": {"column": "took", "a": 1, "b": 0},
}
CLEAN = [([[-80, 50], [0]], (False, True)), ([[-200, 50], [0]], (True, False))]


def problem(choices, person="a"):
    return exact_problem([0, 40, 100], choices=choices, person=person, value={"shape": "two-slope"})


def trials(table=TRIALS, **changes):
    return {"file": table, **TOSS, **changes}


def read(found):
    return [([x.losses.tolist() for x in a.lotteries], a.chosen) for a in found.answers]


def tosses(column="person", **cells):
    rows = []
    for question, (who, gain, _, _, took) in enumerate(TRIALS.to_numpy(), 1):
        rows += [(who, f"q{question}", "toss", amount, 0.5, took) for amount in (-50, gain)]
        rows.append((who, f"q{question}", "pass", 0, 1, 1 - took))
    table = pd.DataFrame(
        rows, columns=[column, "question", "option", "payoff", "probability", "chosen"]
    )
    for name, changes in cells.items():
        table.loc[list(changes), name] = list(changes.values())
    return table


@pytest.mark.parametrize(
    "choices",
    [
        trials(),
        trials(
            a={"amounts": ["gain", -50], "probabilities": ["p"]},
            table=TRIALS.assign(p="1/2").drop(columns="loss"),
        ),
        trials(kind="loss", a={"amounts": ["-gain", "loss"], "probabilities": [0.5]}),
        trials(TRIALS.assign(took=[False, True, True])),
        trials(
            TRIALS.assign(took=["Safe", "risky ", None]),
            chosen={"column": "took", "a": "Risky", "b": "safe"},
        ),
        trials(
            TRIALS.assign(took=[-1.0, 1.0, 99]),
            chosen={"column": "took", "a": 1, "b": -1},
            missing=[99],
        ),
        trials(
            TRIALS.assign(more=None, p=1), b={"amounts": ["sure", "more"], "probabilities": ["p"]}
        ),
        trials(pd.concat([pd.DataFrame({"screen": ["welcome"]}), TRIALS], ignore_index=True)),
        trials(TRIALS.assign(trial=[1, 2, 1], rt=[0.4, 0.5, 0.1]), question="trial"),
        trials(TRIALS.set_index("subject")),
        {"file": tosses("subject"), "person": "subject"},
        tosses(option={1: "Toss", 4: "toss\u00a0"}),
        tosses(option={0: "pile ou face é", 1: "Pile  ou face e\u0301"}),
        tosses(question={1: "Q1", 5: "ｑ 2"}),
        tosses(person={1: "A", 3: "a\u200b"}),
        tosses(option={0: "x", 1: "x", 2: "X"}),
        tosses(question={3: "Q1", 4: "Q1", 5: "Q1"}),
        tosses(person={6: "A", 7: "A", 8: "A"}, question={6: "q1", 7: "q1", 8: "q1"}),
    ],
)
def test_the_same_answers_in_many_shapes(choices):
    found = problem(choices)
    assert (read(found), found.warnings) == (CLEAN, ())


def test_trials_give_the_risk_of_the_long_table():
    assert pr.solve(problem(trials())).risk == pytest.approx(73.3334, abs=1e-3)


def test_trials_in_a_sweep_and_a_check():
    table = pr.sweep(problem(trials()), {"person": ["a", "b"]})
    assert table["risk"].tolist() == pytest.approx(
        [pr.solve(problem(tosses(), p)).risk for p in "ab"]
    )
    assert pr.check(problem(trials())).agree


def test_numbered_rows_of_two_tables_stay_apart():
    names = [answer.question for answer in problem([trials(), trials()]).answers]
    assert names == ["1", "2", "t2-1", "t2-2"]


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        (trials(TRIALS.assign(took=[0, 2, 1])), r"row 1, column 'took': '2' is neither.*\['2'\]"),
        (trials(TRIALS.assign(gain=[1, None, 1])), "row 1, column 'gain': the cell is empty"),
        (trials(TRIALS.assign(n=1), question="n"), "row 1, column 'n': an earlier row"),
        (trials(TRIALS.assign(p=50), b={"amounts": [1, 2], "probabilities": ["p"]}), "as 25%"),
        (trials(b={"amounts": [1, 2], "probabilities": [0.5, 0.4]}), "option b.*add up to 0.9"),
        (trials(b={"amounts": [1, 2, 3], "probabilities": [0.7, 0.7]}), "add up to 1.4"),
        (trials(b={"amounts": [1, 2], "probabilities": [50]}), "a probability of 50"),
        (trials(b={"amounts": [1, 2]}), "b: 2 `amounts` need"),
        (trials(b={"amounts": ["safe"]}), "no column 'safe'"),
        (trials(chosen={"column": "took", "a": 1, "b": 1.0}), "different codes"),
        (trials(kind=None), "kind"),
        (trials(persons="x"), "Did you mean 'person'"),
        (tosses("subject", question={6: "q1", 7: "q1", 8: "q1"}), "'subject' looks like people"),
    ],
)
def test_faulty_answers_are_named(choices, cause):
    with pytest.raises(pr.InputError, match=cause):
        problem(choices)


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        (tosses("subject"), 'person = "subject"'),
        (tosses("Participant ID"), 'person = "Participant ID"'),
        (tosses("id"), 'person = "id"'),
        (tosses("subjID").set_index("subjID"), "'subjID' looks like people"),
        (trials(person=None), 'person = "subject"'),
        (trials(TRIALS.assign(loss=-50)), "every amount of '-loss' is a gain.*write 'loss'"),
        (tosses(person={3: "A", 4: "A", 5: "A"}), "answers of 'A' would count as another"),
    ],
)
def test_doubtful_answers_are_refused(choices, cause):
    assert re.search(cause, refusal(problem, choices))


def test_identifiers_and_comments_are_quiet():
    table = tosses().drop(columns="person")
    extra = {"id": range(9), "name": table["option"], "subject": "s1", "date": "2024-01-01"}
    assert problem(table.assign(**extra), None).warnings == ()


def test_a_respondent_fills_in_untidy_labels():
    table = tosses(option={1: "Toss"}).drop(columns=["person", "chosen"])
    person = pr.Respondent(pr.Preferences(value=power(1, 1, 2)))
    assert person.choose(table)["chosen"].tolist() == [0, 0, 1, 1, 1, 0, 0, 0, 1]


@pytest.mark.parametrize("safe", range(11))
def test_every_switcher_on_a_price_list_gets_a_result_or_advice(safe):
    table = pd.DataFrame(
        {"p": np.arange(1, 11) / 10, "choice": list("A" * safe + "B" * (10 - safe))}
    )
    choices = {
        "file": table,
        "kind": "payoff",
        "a": {"amounts": [2, 1.6], "probabilities": ["p"]},
        "b": {"amounts": [3.85, 0.1], "probabilities": ["p"]},
        "chosen": {"column": "choice", "a": "A", "b": "B"},
    }
    value = {"loss_aversion_bounds": (1, 3), "stake": 2}
    found = exact_problem([0, 1, 4], choices=choices, value=value)
    if not 4 <= safe < 10:
        with pytest.raises(pr.ConflictError, match='conflicts = "drop"'):
            pr.solve(found)
        found = found.replace(conflicts="drop")
    result = pr.solve(found)
    assert len(result.dropped) == (1 if safe == 10 else max(4 - safe, 0))
    assert found.loss.mean < result.risk <= 4


def test_the_interview_s_codes_are_never_suspected(tmp_path):
    rows = []
    for question in range(9):
        rows.append((question, "A", 20 + question, 1, 1))
        rows.append((question, "B", 5 + question, 1, 0))
    table = pd.DataFrame(rows, columns=["question", "option", "loss", "probability", "chosen"])
    path = tmp_path / "choices.csv"
    table.to_csv(path, index=False)
    assert "way round" in refusal(pr.Problem, [0], choices=path)
    (tmp_path / "choices-times.csv").touch()
    for source in (path, table.assign(answered="", turn="")):
        assert len(pr.Problem([0], choices=source).answers) == 9


def test_a_group_s_accounts_name_the_member():
    prices = {"person": ["a", "b", "b"], "question": [1, 1, 2], "loss": 5, "probability": 1}
    table = pd.DataFrame(prices).assign(low=4, high=6)
    text = describe_table(pr.Problem([0, 9], prices=table, person=["a", "b"]).tables[1])
    assert "Prices of a, from prices:\n  Rows          1 used, for 1 answer; 2 are other" in text
