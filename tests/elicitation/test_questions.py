"""Simulated respondents, the paper's generators and targeted questions."""

import numpy as np
import pandas as pd
import pytest
from support import PAPER_LOSS, PAPER_PERSON, TK, choices, ends, example, power

import prgsr_pyomo as pr

MEDIAN = pr.Preferences(value=power(), **TK)


def interview(problem, respondent, count):
    """Ask so many targeted questions. Return the problem with the answers, and their table."""
    answers = []
    for _ in range(count):
        answers.append(respondent.choose(pr.next_question(problem)))
        problem = problem.replace(choices=pd.concat(answers))
    return problem, pd.concat(answers)


def took_first_option(problem):
    return [answer.chosen[0] for answer in problem.answers]


@pytest.mark.parametrize("generate", [pr.random_splits, pr.random_prices])
def test_a_longer_questionnaire_extends_a_shorter(generate):
    blank = example(choices=None, prices=None)
    respondent = pr.Respondent(PAPER_PERSON, 20, seed=1)
    short = generate(blank, respondent, 4, seed=3)
    long = generate(blank, respondent, 9, seed=3)
    pd.testing.assert_frame_equal(short, long[long["question"] <= 4])
    assert not short.equals(generate(blank, respondent, 4, seed=4))


def test_generated_answers_hold_the_true_risk():
    blank = example(choices=None, prices=None, radius=0)
    respondent = pr.Respondent(PAPER_PERSON)
    splits = pr.random_splits(blank, respondent, 30)
    prices = pr.random_prices(blank, respondent, 30)
    best, worst = ends(blank.replace(choices=splits, prices=prices))
    assert 0.15 < best < PAPER_PERSON.shortfall_risk(PAPER_LOSS) < worst < 0.26


def test_either_answer_to_a_split_is_possible():
    blank = pr.Problem([0, 100], **TK)
    table = pr.random_splits(blank, pr.Respondent(MEDIAN), 8)
    for last in range(1, 9):
        asked = table[table["question"] <= last]
        flipped = asked.assign(chosen=asked["chosen"] ^ (asked["question"] == last))
        assert pr.check(blank.replace(choices=flipped)).agree


def test_a_noisy_respondent_follows_the_logit():
    questions = choices(*[({0: 1}, {1: 1})] * 1500).drop(columns="chosen")
    answers = pr.Respondent(pr.Preferences(value=lambda y: y), np.log(3)).choose(questions)
    assert answers.query("option == 'A'")["chosen"].mean() == pytest.approx(0.75, abs=0.035)


def test_stated_amounts_in_payoffs():
    lottery = pd.DataFrame({"question": 1, "payoff": [36, 25, -9, -16]})
    lottery["probability"] = [0.7, 0.1, 0.1, 0.1]
    respondent = pr.Respondent(MEDIAN)
    assert respondent.price(lottery, 0.1).loc[0, "high"] == pytest.approx(1.1 * 11.184252)
    assert respondent.cash_equivalent(lottery).loc[0, "low"] == pytest.approx(10.63553728)


@pytest.mark.slow
def test_targeted_questions_are_simple_new_and_beat_random_splits():
    blank = pr.Problem(200 * np.array(PAPER_LOSS), **TK)
    respondent = pr.Respondent(MEDIAN)
    problem, table = interview(blank, respondent, 20)
    assert table.groupby(["question", "option"]).size().max() == 2
    assert all(loss == float(f"{loss:.2g}") for loss in table["loss"])
    assert (table["probability"] == table["probability"].round(2)).all()
    questions = table.groupby("question")[["loss", "probability"]].apply(lambda q: str(q.values))
    assert questions.is_unique
    best, worst = ends(problem)
    assert best <= MEDIAN.shortfall_risk(blank.loss) <= worst
    after_splits = blank.replace(choices=pr.random_splits(blank, respondent, 60))
    assert worst - best < np.ptp(ends(after_splits))


@pytest.mark.slow
def test_targeted_questions_under_noise_let_mistakes_show():
    blank = pr.Problem(np.linspace(-40, 60, 11), conflicts="noise", **TK)
    problems = [interview(blank, pr.Respondent(MEDIAN, 0.3, seed), 30)[0] for seed in range(20)]
    best, worst = np.transpose([ends(problem, tolerance=1e-3) for problem in problems])
    assert not pr.check(problems[0].replace(drop_seconds=0.1)).agree
    truth = MEDIAN.shortfall_risk(blank.loss)
    assert np.mean((best < truth) & (truth < worst)) >= blank.confidence
    assert np.median(worst - best) < 15
    took_first = np.array([took_first_option(problem) for problem in problems])
    assert 0.3 < took_first.mean() < 0.7
    assert (
        np.mean(took_first[:, 1:] != took_first[:, :-1]) < 0.72
    )  # no strict alternation to notice


def test_a_question_stays_within_a_given_domain():
    question = pr.next_question(example())
    assert question.columns.tolist() == ["question", "option", "loss", "probability"]
    assert question["loss"].between(-0.5, 0.5).all()
    assert (question["question"] == 6).all()


def test_a_batch_narrows_the_range():
    blank = pr.Problem(np.random.default_rng(0).normal(5, 20, 100_000), **TK)
    answers = pr.Respondent(MEDIAN).choose(pr.question_batch(blank, 20))
    assert answers["question"].nunique() == 20
    assert np.ptp(ends(blank.replace(choices=answers))) < blank.loss.spread / 4


def test_there_is_nothing_to_ask_about_a_known_function():
    with pytest.raises(pr.InputError, match="is known"):
        pr.next_question(pr.Problem([0, 1], value=power()))
