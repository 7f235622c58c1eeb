"""What users stored with earlier releases, kept in tests/released, still works."""

import shutil

import pytest
from support import ROOT, example, swapped

import prgsr_pyomo as pr
from prgsr_pyomo.problem.stamps import read_stamps

RELEASED = ROOT / "tests" / "released"


def averse_models(folder):
    """A copy of release 0.3.0's model files, of which only prior.py has changed, with one edit."""
    path = pr.copy_models(folder) / "value.py"
    shutil.copy(RELEASED / "0.3.0" / "prior.py", folder)
    line = "\n    v.averse = pyo.Constraint(expr=value_of(v, 0.1) <= -0.5 * value_of(v, -0.1))\n"
    path.write_text(path.read_text().replace("float] = []", "float] = [-0.1, 0.1]") + line)
    return folder


@pytest.mark.parametrize(
    ("name", "points"), [("plain", 2), ("edited", 2), ("large", 1), ("defaults", 1)]
)
def test_a_sweep_of_the_first_release_opens(name, points):
    table = pr.read_sweep(RELEASED / "sweep" / f"{name}.csv")
    assert table["risk"].notna().sum() == len(table) == points


def test_a_problem_of_the_first_release_opens():
    problem = pr.Problem.from_file(RELEASED / "sweep" / "problem.toml")
    assert pr.solve(problem).risk == pytest.approx(0.29781, abs=1e-5)


def test_an_edited_copy_of_the_released_model_files_works(tmp_path):
    models = averse_models(tmp_path / "models")
    assert pr.solve(example(), models=models).risk == pytest.approx(0.256649, abs=2e-6)
    assert pr.solve(pr.Problem([0, 1], prior="firm"), models=models).prior == "firm"


@pytest.mark.parametrize(
    ("file", "word"),
    [("value.py", "monotone"), ("decision.py", "COUNTED"), ("prior.py", "add_prior")],
)
def test_an_older_copy_of_a_model_file_is_refused_with_the_upgrade_step(file, word, tmp_path):
    models = swapped(tmp_path, file, (word, "other"))
    with pytest.raises(pr.ModelError, match=rf"{file} .* before 0.3.0.* `prgsr models DIR`"):
        pr.solve(example(), models=models)


@pytest.fixture
def stored(tmp_path):
    """Files that release 0.3.0 wrote."""
    return shutil.copytree(RELEASED / "0.3.0", tmp_path / "stored")


def test_a_stored_problem_opens_with_its_interview(stored):
    problem = pr.Problem.from_file(stored / "mill" / "problem.toml")
    assert problem.prior == "firm"
    assert problem.alternatives["Disaster only"].price == 37_000
    assert problem.loss.mean == pytest.approx(53_660, rel=0.002)
    assert len(problem.answers) == len(read_stamps(problem)) == 12
    first = problem.answers[0]
    assert first.chosen == (True, False)
    assert list(first.lotteries[0].losses) == [27_000, 2_900_000, 6_000_000]
    assert read_stamps(problem)["1"].premiums == "0 or 47400"


def test_a_half_finished_sweep_of_the_radius_resumes(stored):
    output = stored / "paper" / "radius.csv"
    problem = pr.Problem.from_file(stored / "paper" / "problem.toml")
    before = pr.read_sweep(output)
    table = pr.sweep(problem, {"radius": [0, 0.1, 0.2, 0.3]}, output=output)
    assert list(table["seconds"][:2]) == list(before["seconds"])
    assert table["risk"].is_monotonic_increasing


def test_a_half_finished_sweep_under_edited_models_resumes(stored):
    output = stored / "paper" / "edited.csv"
    problem = pr.Problem.from_file(stored / "paper" / "problem.toml")
    before = pr.read_sweep(output)
    models = averse_models(stored / "models")
    table = pr.sweep(problem, {"radius": [0, 0.1]}, output=output, models=models)
    assert table["seconds"][0] == before["seconds"][0]


def test_a_half_finished_sweep_of_a_large_table_resumes(stored):
    rows = "".join(f"r{n};{n % 977},{n % 89}\n" for n in range(100_000))
    (stored / "loss.csv").write_text(f"id;loss\n{rows}")
    problem = pr.Problem(stored / "loss.csv", value={"family": "power"})
    output = stored / "large.csv"
    before = pr.read_sweep(output)
    table = pr.sweep(problem, {"wealth": [0, 1]}, output=output)
    assert table["seconds"][0] == before["seconds"][0]
    with pytest.raises(pr.InputError, match="has other inputs"):
        pr.sweep(problem.replace(missing=[]), {"wealth": [0]}, output=output)


def test_defaults_and_alternatives_are_no_inputs_of_a_stored_sweep(stored):
    output = stored / "paper" / "radius.csv"
    problem = pr.Problem.from_file(stored / "paper" / "problem.toml")
    before = pr.read_sweep(output)
    offers = {"none": {}, "full": {"premium": 1}}
    same = problem.replace(measure="shortfall", scale=1, alternatives=offers, reference="full")
    assert pr.sweep(same, {"radius": [0]}, output=output)["seconds"][0] == before["seconds"][0]
    with pytest.raises(pr.InputError, match="has other inputs"):
        pr.sweep(problem.replace(measure="cash-equivalent"), {"radius": [0]}, output=output)


def test_a_half_finished_sweep_of_answers_in_memory_resumes(stored):
    """Its journal knows those answers by the names of the fields of `Answer` and `Lottery`."""
    output = stored / "paper" / "in-memory.csv"
    problem = pr.Problem.from_file(stored / "paper" / "problem.toml")
    problem = problem.with_answers(problem.answers)
    before = pr.read_sweep(output)
    table = pr.sweep(problem, {"radius": [0, 0.1]}, output=output)
    assert table["seconds"][0] == before["seconds"][0]


def test_a_half_finished_comparison_of_covers_resumes(stored):
    """Its journal knows each cover by the names of its terms."""
    output = stored / "covers.csv"
    offers = {"none": {}, "layer": {"deductible": 10, "limit": 50, "share": 0.9, "premium": 20}}
    problem = pr.Problem([0, 0, 30, 100], value={"family": "power"}, alternatives=offers)
    before = pr.read_sweep(output)
    grid = {"alternatives.layer.premium": [20, 5]}
    table = pr.sweep(problem, grid, output=output, compare=True)
    assert table["seconds"][0] == before["seconds"][0]


def test_a_half_finished_sweep_of_holdings_resumes(stored):
    output = stored / "holdings.csv"
    returns = {"bonds": [1, 1], "shares": [-2, 8]}
    problem = pr.Problem(returns, columns=list(returns), kind="payoff", value={"family": "power"})
    before = pr.read_sweep(output)
    table = pr.sweep(problem, {"value.loss_aversion": [1, 9]}, output=output, starts=2)
    assert table["seconds"][0] == before["seconds"][0]


def test_a_half_finished_sweep_under_a_prior_opens_but_is_not_mixed(stored):
    output = stored / "paper" / "premium.csv"
    problem = pr.Problem.from_file(stored / "paper" / "firm.toml")
    grid = {"alternatives.full.premium": [0.3, 0.35, 0.5]}
    with pytest.raises(pr.InputError, match=r"corrected since.*no longer depend on the loss"):
        pr.sweep(problem, grid, output=output, compare=True)
    assert list(pr.read_sweep(output)["choice"]) == ["full", "full"]


def test_a_sweep_that_took_its_answers_as_exact_by_default_is_not_mixed(stored):
    output, grid = stored / "paper" / "unstated.csv", {"choices_used": [2, 3, 4]}
    problem = pr.Problem.from_file(stored / "paper" / "unstated.toml")
    before = pr.read_sweep(output)
    with pytest.raises(pr.InputError, match=r'corrected since.*conflicts = "raise"'):
        pr.sweep(problem, grid, output=output)
    table = pr.sweep(problem.replace(conflicts="raise"), grid, output=output)
    assert list(table["seconds"][:2]) == list(before["seconds"])
    with pytest.raises(pr.InputError, match="can't be mixed"):
        pr.sweep(problem, grid, output=output)


def test_a_sweep_of_a_register_whose_caps_were_ignored_is_not_mixed(stored):
    problem = pr.Problem.from_file(stored / "register" / "problem.toml")
    output = stored / "register" / "seeds.csv"
    assert len(pr.read_sweep(output)) == 1
    with pytest.raises(pr.InputError, match=r"corrected since.*`cap` column"):
        pr.sweep(problem, {"wealth": [0, 1]}, output=output)
