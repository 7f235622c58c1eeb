"""Problems from Python objects and from problem files, and their faults."""

import numpy as np
import pandas as pd
import pytest
from support import choices, example

import prgsr_pyomo as pr
from prgsr_pyomo.problem.problem_file import NAMED_SECTIONS, SECTION_KEYS

PRICES = pd.DataFrame({"question": "P", "loss": [0, 4], "probability": 0.5, "low": 1, "high": 2})
CHOICES = choices(({0: 0.5, 4: 0.5}, {2: 1}))


def from_text(folder, text, encoding="utf-8"):
    (folder / "loss.csv").write_text("year,KO\n1,0.5\n2,-0.25\n")
    head = '[prospect]\nfile = "loss.csv"\ncolumn = "KO"\nkind = "payoff"\nscale = 4\n'
    (folder / "problem.toml").write_bytes((head + text).encode(encoding))
    return pr.Problem.from_file(folder / "problem.toml")


@pytest.mark.parametrize(
    "prospect",
    [
        [2, -1],
        np.array([-1.0, 2.0]),
        pd.Series([1, -2], name="Payoff"),
        pd.DataFrame({"loss": [-1, 2, 2], "probability": [0.5, 0.25, 0.25]}),
        pd.DataFrame({"loss": [-1, 2, 2], "probability": [0.5, 0.2, 0.3]}).set_index("probability"),
        pd.Series([0.5, 0.5], pd.Index([-1, 2], name="loss"), name="probability"),
    ],
)
def test_kinds_of_prospect(prospect):
    loss = pr.Problem(prospect).loss
    assert (loss.losses.tolist(), loss.probabilities.tolist()) == ([-1, 2], [0.5, 0.5])


def test_a_later_change_to_the_input_does_not_reach_the_problem():
    losses = np.array([1.0, 2.0])
    problem = pr.Problem(losses)
    losses[0] = 99
    assert problem.replace(scale=2).loss.losses.tolist() == [2, 4]


def test_a_person_that_no_table_names_is_reported():
    problem = pr.Problem([0, 1], choices=CHOICES, person=7)
    assert "no column 'person'" in problem.notes[0]
    with pytest.raises(pr.InputError, match="would change nothing"):
        pr.sweep(problem, {"person": [7, 8]})


def test_answers_in_other_units_are_reported():
    assert "Check that their units agree" in pr.solve(pr.Problem([0, 1e6], prices=PRICES)).notes[-1]


def test_a_price_with_the_wrong_sign_is_named():
    with pytest.raises(pr.ConflictError, match="price P lie outside the lottery's outcomes"):
        pr.solve(pr.Problem([0, 1], prices=PRICES.assign(low=-2, high=-1)))


@pytest.mark.parametrize("function", [pr.influence, pr.plot_value, pr.plot_sweep])
def test_a_problem_is_not_a_result(function):
    with pytest.raises(pr.InputError, match="not Problem"):
        function(pr.Problem([0, 1]))


def test_rounded_probabilities_are_accepted_with_a_note():
    problem = pr.Problem(pd.DataFrame({"loss": [1, 2, 3], "probability": 0.33}))
    assert problem.loss.probabilities == pytest.approx(1 / 3)
    assert "rescaled" in problem.notes[0]


def test_blank_questions_are_skipped_with_a_note():
    table = choices(({1: 1}, {2: 1}), ({3: 1}, {4: 1})).assign(chosen=[1, 0, None, None])
    problem = pr.Problem([0, 1], choices=table)
    assert [answer.name for answer in problem.answers] == ["choice 1"]
    assert "left blank were skipped: 2" in problem.notes[0]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"prospect": [1, np.nan]}, "row 1.*NaN"),
        ({"prospect": [1, np.inf]}, "infinite"),
        ({"prospect": {0: 0.9, 100: 0.1}}, "a dict needs columns"),
        ({"prospect": pd.Series([1, 1, 2]).value_counts()}, "does not hold amounts"),
        ({"column": ["a", "b"]}, "column: input should be a valid string"),
        ({"prospect": np.ones((2, 2))}, "one list"),
        ({"prospect": "missing.csv"}, "missing.csv: can't be read"),
        ({"prices": PRICES.assign(low=3)}, "question P has low \\(3\\) above high"),
        ({"prices": PRICES.assign(low=[1, 1.5])}, "rows of question P differ"),
        ({"prices": PRICES.assign(probability=0.45)}, "question P.*add up to 0.9"),
        ({"prices": PRICES.drop(columns="high")}, "no column 'high'"),
        ({"prices": [PRICES, PRICES]}, "More than one table holds price P"),
        ({"choices": CHOICES.assign(chosen=0)}, "no option of question 1 is chosen"),
        ({"choices": CHOICES.assign(chosen=[1, 0, 0])}, "both chosen and not"),
        ({"choices": CHOICES.assign(chosen="maybe")}, "'maybe' is not"),
        ({"choices": CHOICES[:2]}, "only one option"),
        ({"choices": CHOICES.assign(person=[1, 1, 2])}, "Set `person`"),
        ({"choices": CHOICES.assign(person=1), "person": 2}, "no person '2'"),
        ({"losses": {"family": "log-odds", "gamma": 1.8}}, "not inverse-S"),
        ({"losses": {"family": "tversky-kahneman", "gamma": 0.2}}, "must rise"),
        ({"losses": {"table": pd.DataFrame({"p": [0.2, 0.4], "w": [0.5, 0.3]})}}, "falls at p"),
        ({"losses": {"radius": -1}}, "losses.*radius"),
        ({"losses": {"raduis": 1}}, "Did you mean 'radius'"),
        ({"value": {"ends": (-1, 1)}}, "needs `domain`"),
        ({"value": {"loss_aversion_bounds": (1, 2)}}, "go together"),
        ({"confidence": 95}, "confidence"),
    ],
)
def test_bad_input_is_named(settings, cause):
    with pytest.raises(pr.InputError, match=cause):
        pr.Problem(**{"prospect": [0, 1], **settings})


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"value": {"domain": (-0.45, 0.5)}}, "choice 4 needs the value at -0.49969"),
        ({"scale": 2}, "the loss minus the cash x"),
    ],
)
def test_a_narrow_domain_is_named(changes, cause):
    with pytest.raises(pr.InputError, match=cause):
        pr.solve(example(**changes))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_problem_file_in_any_encoding(encoding, tmp_path):
    assert from_text(
        tmp_path, "# café\r\n[answers]\r\nrounding\u00a0= 0", encoding
    ).loss.losses.tolist() == [-2, 1]


def test_candidates_and_a_measure_in_a_problem_file(tmp_path):
    section = '[[candidates]]\nname = "{0}"\nvalue = {{ family = "power", loss_aversion = {0} }}\n'
    text = "[measure]\nacceptance_level = 0.5\n" + section.format(1) + section.format(2)
    result = pr.solve(from_text(tmp_path, text))
    # (2 (1 - x) - (2 + x)) / 2 = 0.5
    assert (result.candidate, result.risk) == ("2", pytest.approx(-1 / 3))


def test_a_distribution_in_a_problem_file(tmp_path):
    (tmp_path / "p.toml").write_text(
        '[prospect]\ndistribution = "uniform"\nparameters = { scale = 8 }\ncap = 4\n'
    )
    assert pr.Problem.from_file(tmp_path / "p.toml").loss.mean == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            "[answers]\nchoises = 'c.csv'",
            "unknown key 'choises' in .answers.. Did you mean 'choices'",
        ),
        ("[value]\nradius = 1", r"belongs in \[weighting.losses\]"),
        ("[value]\nfunction = 'os.getcwd'", "unknown key 'function'"),
        ("[answers]\nchoices = c.csv", "not valid TOML.*line 7"),
        ("[answers]\nconflicts = 'ignore'", "conflicts: input should be 'raise'"),
        ("[answers]\nchoices = 'c.csv'", "c.csv: can't be read"),
    ],
)
def test_a_faulty_problem_file_is_named(text, cause, tmp_path):
    with pytest.raises(pr.InputError, match=f"problem.toml: .*{cause}"):
        from_text(tmp_path, text)


def test_a_newer_format_is_refused(tmp_path):
    (tmp_path / "p.toml").write_text("format = 2\n")
    with pytest.raises(pr.InputError, match="newer release"):
        pr.Problem.from_file(tmp_path / "p.toml")


def test_preferences_can_be_passed_whole():
    wary = {"family": "prelec", "gamma": 0.6}
    person = pr.Preferences(value={"family": "power", "loss_aversion": 2}, losses=wary, name="a")
    other = pr.Problem([0, 0, 100], gains=wary)
    for problem in (pr.Problem([0, 0, 100], value=person), other.replace(value=person)):
        assert pr.solve(problem).risk == pytest.approx(person.shortfall_risk([0, 0, 100]))
    with pytest.raises(pr.InputError, match="their own `gains`"):
        pr.Problem([0], value=person, gains=wary)


@pytest.mark.parametrize(
    "line", ["a = " + "[" * 5000 + "]" * 5000, "missing" + ".a" * 2000 + "=1"], ids=len
)
def test_a_deeply_nested_problem_file(line, tmp_path):
    (tmp_path / "p.toml").write_text(f'[prospect]\nfile = "t.csv"\n{line}\n')
    with pytest.raises(pr.InputError, match="nested too deeply"):
        pr.Problem.from_file(tmp_path / "p.toml")


def test_every_setting_has_a_place_in_the_problem_file():
    keys = set().union(*SECTION_KEYS.values())
    sections = {*SECTION_KEYS, *NAMED_SECTIONS, "candidates"}
    assert set(pr.Problem.model_fields) <= keys | sections


def holdings(**settings):
    return pr.Problem({"a": [1, 2], "b": [0, 4]}, columns=["a", "b"], kind="loss", **settings)


@pytest.mark.parametrize(
    ("budget", "total"), [(0, 0), (np.int64(2), 2), (False, None), (None, None)]
)
def test_a_budget_of_zero_is_a_budget(budget, total):
    assert holdings(budget=budget, bounds=np.array([-1, 1])).budget_amount == total


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"bounds": 5}, "bounds: needs two numbers, as [0, 1] or [-inf, inf], not 5."),
        ({"bounds": {"a": [True, 1]}}, "bounds.a: needs two numbers"),
        ({"bounds": [np.nan, 1]}, "bounds: no holding lies from nan to 1."),
        ({"budget": np.inf}, "budget: needs a number, or false for no budget, not inf."),
        ({"cost": "0.1"}, "cost: input should be a valid number, not '0.1'."),
        ({"current": {"a": np.nan}}, "current.a: input should be a finite number, not nan."),
        ({"current": pd.Series([1, 0], ["a", "a"])}, "current: 'a' is named twice."),
        ({"groups": ["a"]}, "groups: needs a table of groups by name"),
        ({"groups": {"g": {"columns": ["a"], "bounds": 1}}}, "groups.g: bounds: needs two numbers"),
    ],
)
def test_a_faulty_limit_on_holdings_is_named(settings, message):
    with pytest.raises(pr.InputError) as caught:
        holdings(**settings)
    assert str(caught.value).startswith(message)
