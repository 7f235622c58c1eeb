"""What users stored with earlier releases, kept in tests/released, still works."""

import shutil

import pytest
from support import ROOT, example

import prgsr_pyomo as pr
from prgsr_pyomo.elicitation.stamps import stamps

RELEASED = ROOT / "tests" / "released"


def averse_models(folder):
    path = shutil.copytree(RELEASED / "models", folder) / "value.py"
    line = "\n    v.averse = pyo.Constraint(expr=value_of(v, 0.1) <= -0.5 * value_of(v, -0.1))\n"
    path.write_text(path.read_text().replace("float] = []", "float] = [-0.1, 0.1]") + line)
    return folder


@pytest.mark.parametrize("name", ["plain", "edited"])
def test_a_stored_sweep_resumes(name, tmp_path):
    folder = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    output = folder / f"{name}.csv"
    stored = pr.read_sweep(output)
    table = pr.sweep(
        pr.Problem.from_file(folder / "problem.toml"),
        {"radius": [0, 0.1, 0.2]},
        output=output,
        models=averse_models(tmp_path / "models") if name == "edited" else None,
    )
    assert list(table["seconds"][:2]) == list(stored["seconds"])
    assert table["risk"][2] > table["risk"][1]


def test_a_stored_sweep_of_a_large_table_resumes(tmp_path):
    rows = "".join(f"r{n};{n % 977},{n % 89}\n" for n in range(100_000))
    (tmp_path / "loss.csv").write_text(f"id;loss\n{rows}")
    shutil.copy(RELEASED / "sweep" / "large.csv.journal", tmp_path)
    problem = pr.Problem(tmp_path / "loss.csv", value={"family": "power"})
    stored = pr.read_sweep(tmp_path / "large.csv")
    table = pr.sweep(problem, {"wealth": [0, 1]}, output=tmp_path / "large.csv")
    assert table["seconds"][0] == stored["seconds"][0]
    with pytest.raises(pr.InputError, match="has other inputs"):
        pr.sweep(problem.replace(missing=[]), {"wealth": [0]}, output=tmp_path / "large.csv")


def test_an_unchanged_copy_of_the_model_files_counts_as_unedited():
    copied, shipped = pr.solve(example(), models=RELEASED / "models"), pr.solve(example())
    assert (copied.risk, copied.solves, copied.warnings) == (shipped.risk, shipped.solves, ())


def test_an_edited_copy_of_the_model_files_works(tmp_path):
    result = pr.solve(example(), models=averse_models(tmp_path / "models"))
    assert result.risk == pytest.approx(0.256649, abs=2e-6)


def test_defaults_and_alternatives_are_no_inputs_of_a_stored_sweep(tmp_path):
    folder = shutil.copytree(RELEASED / "sweep", tmp_path / "sweep")
    output, problem = folder / "plain.csv", pr.Problem.from_file(folder / "problem.toml")
    stored, offers = pr.read_sweep(output), {"none": {}, "full": {"premium": 1}}
    same = problem.replace(measure="shortfall", scale=1, alternatives=offers, reference="full")
    assert pr.sweep(same, {"radius": [0]}, output=output)["seconds"][0] == stored["seconds"][0]
    with pytest.raises(pr.InputError, match="has other inputs"):
        pr.sweep(problem.replace(measure="cash-equivalent"), {"radius": [0]}, output=output)


def test_a_stored_sweep_that_stated_its_defaults_resumes(tmp_path):
    shutil.copy(RELEASED / "sweep" / "defaults.csv.journal", tmp_path)
    stored = pr.read_sweep(output := tmp_path / "defaults.csv")
    settings = {"scale": 1, "conflicts": "raise", "measure": "shortfall"}
    problem = pr.Problem([1, 2, 5], value={"family": "power"}, **settings)
    assert pr.sweep(problem, {"wealth": [0]}, output=output)["seconds"][0] == stored["seconds"][0]


@pytest.fixture
def stored(tmp_path):
    """Files that release 0.3.0 wrote."""
    return shutil.copytree(RELEASED / "0.3.0", tmp_path / "stored")


def test_a_stored_problem_opens_with_its_interview(stored):
    problem = pr.Problem.from_file(stored / "mill" / "problem.toml")
    assert problem.prior == "firm"
    assert problem.alternatives["Disaster only"].price == 37_000
    assert problem.loss.mean == pytest.approx(53_660, rel=0.002)
    assert len(problem.answers) == len(stamps(problem)) == 12
    first = problem.answers[0]
    assert first.chosen == (True, False)
    assert list(first.lotteries[0].losses) == [27_000, 2_900_000, 6_000_000]
    assert stamps(problem)["1"].premiums == "0 or 47400"


def test_a_half_finished_sweep_of_the_radius_resumes(stored):
    output = stored / "paper" / "radius.csv"
    problem = pr.Problem.from_file(stored / "paper" / "problem.toml")
    before = pr.read_sweep(output)
    table = pr.sweep(problem, {"radius": [0, 0.1, 0.2, 0.3]}, output=output)
    assert list(table["seconds"][:2]) == list(before["seconds"])
    assert table["risk"].is_monotonic_increasing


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
