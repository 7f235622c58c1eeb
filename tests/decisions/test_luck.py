"""A choice is not settled by luck in the data, and the rare risks are simulated closely."""

import pandas as pd
import pytest
from scipy import stats

import prgsr_pyomo as pr

NEUTRAL = pr.Preferences.neutral()
CLAIMS = [4000, 18_000, 27_000, 63_000]


def against_full_cover(premium, *loss, **settings):
    """Compare no cover with full cover at this premium, for risk-neutral preferences."""
    offers = {"none": {}, "full": {"premium": premium}}
    return pr.compare(pr.Problem(*loss, alternatives=offers, value=NEUTRAL, **settings))


@pytest.mark.parametrize(
    ("loss", "error", "source"),
    [
        ({"risks": {"fire": {"file": CLAIMS, "years": 4}}}, 17_747, "4 past claims of 'fire'"),
        ({"prospect": {"year": range(2021, 2025), "loss": CLAIMS}}, 12_590, "4 years of history"),
    ],
)
def test_a_lead_must_be_two_standard_errors(loss, error, source):
    """The mean is 28,000. The errors are the root of the summed squares over 4, and s / 2."""
    close = against_full_cover(28_000 + 1.9 * error, **loss)
    assert close.choice == "none"
    assert not close.settled
    assert source in " ".join(close.warnings)

    clear = against_full_cover(28_000 + 2.1 * error, **loss)
    assert clear.settled


def test_outcomes_that_are_no_history_are_taken_as_given():
    assert against_full_cover(29_000, CLAIMS).settled


def test_draws_settle_no_close_choice():
    loss = stats.uniform(0, 100)
    assert not against_full_cover(51, loss, samples=400).settled
    assert against_full_cover(60, loss, samples=400).settled


def test_an_alternatives_own_short_history_shows_no_capacity():
    history = [0] * 5 + [2e4, 9e4]
    capacity = {"amount": 1e5, "once_in": 200}
    offers = {"none": history, "full": {"premium": 4e4}}
    problem = pr.Problem(history, alternatives=offers, capacity=capacity, value=NEUTRAL)
    assert "7 years of history can't show" in pr.compare(problem).warnings[0]


@pytest.mark.parametrize("size", [10, 2e6])
def test_a_rare_risk_among_many_frequent_ones(size):
    risks = {str(n): {"rate": 25, "loss": 1000 + n} for n in range(20)}
    risks |= {"rare": {"rate": 0.01, "loss": size}, "idle": {"rate": 0, "loss": 5}}
    offers = {"none": {}, "it": {"risks": ["rare"], "premium": 1}}
    kept = pr.Problem(risks=risks, alternatives=offers, samples=10_000).offers.costs["mean_kept"]
    assert kept["none"] - kept["it"] == pytest.approx(0.01 * size, rel=0.02)


def test_a_size_whose_quantiles_have_no_formula():
    sizes = stats.dpareto_lognorm(u=3, s=1.2, a=2.5, b=2)
    problem = pr.Problem(risks={"fire": {"rate": 2, "distribution": sizes}})
    assert problem.loss.mean == pytest.approx(2 * sizes.mean(), rel=0.005)


def test_quotes_can_be_swept_and_their_names_stay_text():
    quotes = pd.DataFrame({"name": ["none", "a\x1b[2J"], "premium": [None, 20]})
    problem = pr.Problem([0, 0, 0, 100], quotes=quotes, value=NEUTRAL)
    assert 'Take "a\\x1b[2J"' in str(pr.compare(problem))
    table = pr.sweep(problem, {"alternatives.a\x1b[2J.premium": [20, 30]}, compare=True)
    assert list(table["choice"] == "none") == [False, True]
