"""Questions aimed at a figure or a choice, and when an interview ends."""

import numpy as np
import pandas as pd
import pytest
from support import power

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.interview import Interview
from prgsr_pyomo.elicitation.questions import signature
from prgsr_pyomo.elicitation.record import Record
from prgsr_pyomo.elicitation.targeted import best_question
from prgsr_pyomo.formulation.options import SolveOptions
from prgsr_pyomo.problem.stamps import read_stamps
from prgsr_pyomo.reporting.question_wording import chance_in_words, present_options


def simulate_fires(years=2000):
    """Return each year's loss: mostly nothing, and else a capped lognormal amount."""
    rng = np.random.default_rng(7)
    has_fire = rng.random(years) < 0.08
    damage = np.minimum(rng.lognormal(10.6, 1.4, years), 2e6)
    return np.where(has_fire, damage, 0).round()


FIRES = simulate_fires()
OFFERS = {
    "none": {},
    "low": {"deductible": 5000, "premium": 24000},
    "high": {"deductible": 250_000, "premium": 8000},
}
CLIENT = pr.Preferences(value=power(0.95, 0.95, 1.5), losses={"family": "log-odds", "gamma": 0.8})


def interviewed(problem, count):
    """Return the problem with the client's answers to so many further questions."""
    for _ in range(count):
        answer = pr.Respondent(CLIENT).answer(best_question(problem))
        problem = problem.with_answers([*problem.answers, answer])
    return problem


def has_a_gain(question):
    return any(lottery.least < 0 for lottery in question.lotteries)


@pytest.mark.parametrize("aim", [{}, {"measure": "cash-equivalent"}, {"alternatives": OFFERS}])
def test_questions_resemble_the_loss_and_none_is_absurd_or_repeated(aim):
    answers = interviewed(pr.Problem(FIRES, prior="population", **aim), 15).answers
    assert len(set(map(signature, answers))) == 15
    for answer in answers:
        first, second = answer.lotteries
        assert first.largest_lead(second) > 0 < second.largest_lead(first)
        for option in present_options(answer, ""):
            amounts, chances = np.transpose(option.outcomes)
            assert len(amounts) <= 4
            assert chances.min() >= 1e-5 - 1e-12
            assert amounts[0] <= FIRES.max()
            is_large = (amounts > 100_000) & (len(amounts) > 1)
            real_chances = [(0.9 * amount <= FIRES).mean() for amount in amounts[is_large]]
            assert (np.cumsum(chances)[is_large] <= 4 * np.array(real_chances)).all()

    # Only the shortfall risk adds cash to the loss, which can turn it into a gain.
    is_shortfall = not aim
    assert any(map(has_a_gain, answers)) == is_shortfall


def test_covers_are_worded_as_covers():
    question = best_question(pr.Problem(FIRES, prior="population", alternatives=OFFERS))
    cheaper, dearer = present_options(question, "€")
    assert cheaper.premium < dearer.premium
    assert str(dearer).startswith("Pay a premium of €")
    assert "to bear" in str(cheaper)
    assert dearer.outcomes[-1][0] + dearer.premium == question.lotteries[1].least


def test_small_chances_are_also_odds():
    words = list(map(chance_in_words, (0.005, 0.015, 0.3)))
    assert words == ["0.5% chance (1 in 200)", "1.5% chance (about 1 in 67)", "30% chance"]


@pytest.fixture
def path(tmp_path):
    pd.DataFrame({"loss": FIRES}).to_csv(tmp_path / "loss.csv", index=False)
    text = '[prospect]\nfile = "loss.csv"\n[answers]\nprior = "population"\n'
    (tmp_path / "p.toml").write_text(text)
    return tmp_path / "p.toml"


def hold(path, count, leave_after=99, width=None):
    """Interview the client, who leaves after `leave_after` answers unless it ends sooner."""
    interview = Interview(Record(path), SolveOptions(), count, width)
    for _ in range(leave_after):
        question = interview.turn.question
        if question is None:
            break
        taken = pr.Respondent(CLIENT).answer(question).chosen.index(True)
        interview.answer(question, question.options[taken])
    return interview


def test_an_interview_ends_once_the_choice_is_settled_or_its_regret_small(path):
    cover = "[alternatives.none]\n[alternatives.full]\npremium = 90000\n"
    path.write_text(path.read_text() + cover)
    interview = hold(path, 30)
    assert interview.turn.ending == 'The choice is settled: take "none".'
    assert interview.answers_given < 30
    assert pr.compare(pr.Problem.from_file(path)).settled
    path.write_text(path.read_text().replace("90000", "17000"))
    assert "within 50000" in hold(path, 30, width=50_000).turn.ending


@pytest.mark.parametrize("has_users_table", [False, True])
def test_an_interview_resumes_and_saves_each_answers_time(path, has_users_table):
    table = path.with_name("choices.csv")
    header = "question,option,loss,probability,chosen\n"
    if has_users_table:
        table.write_text(header)
        path.write_text(path.read_text() + 'choices = "choices.csv"\n')
    hold(path, 4, leave_after=3)
    assert hold(path, 4).record.answers_given == 1
    assert hold(path, 2).record.answers_given == 2
    problem = pr.Problem.from_file(path)
    saved = list(read_stamps(problem).values())
    turns = ["1 of 4", "2 of 4", "3 of 4", "4 of 4", "1 of 2", "2 of 2"]
    assert [stamp.turn for stamp in saved] == turns
    assert pd.Timestamp.now("UTC") - pd.Timestamp(saved[0].answered) < pd.Timedelta(hours=1)
    assert table.read_text().startswith(header) == has_users_table
    assert problem.warnings == ()


@pytest.mark.parametrize("sure", [1000, 10_000, 1_000_000])
def test_a_large_sure_part_does_not_stop_the_interview(sure):
    loss = pd.DataFrame({"loss": [0, 20, 80, 200], "probability": [0.6, 0.25, 0.1, 0.05]})
    loss["loss"] += sure
    for aim in (
        {"measure": "cash-equivalent"},
        {"alternatives": {"none": {}, "full": {"premium": sure + 30}}},
    ):
        for answer in interviewed(pr.Problem(loss, prior="population", **aim), 6).answers:
            first, second = answer.lotteries
            assert first.largest_lead(second) > 0 < second.largest_lead(first)
