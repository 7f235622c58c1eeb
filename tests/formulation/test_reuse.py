"""A comparison keeps its instance from one figure to the next."""

import pytest
from support import TK, on

import prgsr_pyomo as pr
from prgsr_pyomo.formulation.formulation import Formulation
from prgsr_pyomo.formulation.model_files import ModelFiles

KINDS = {"prior": {"prior": "firm"}, "noise": {"conflicts": "noise", **TK}}


def sawmill(folder, offers=3, **settings):
    problem = pr.Problem.from_file(pr.copy_example(folder, "offers"))
    alternatives = dict(list(problem.alternatives.items())[:offers])
    return problem.replace(alternatives=alternatives, **settings)


def test_four_offers_need_few_instances(tmp_path, monkeypatch):
    built = []
    instantiate = ModelFiles.instantiate

    def counted(self, name, *arguments, **keywords):
        built.append(name)
        return instantiate(self, name, *arguments, **keywords)

    monkeypatch.setattr(ModelFiles, "instantiate", counted)
    comparison = pr.compare(sawmill(tmp_path, offers=4, prior="firm"))
    assert comparison.solves > 15
    assert len(built) <= 3


@on("highs", "gurobi", "glpk")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_kept_instance_gives_the_figures_of_fresh_ones(solver, kind, tmp_path, monkeypatch):
    problem = sawmill(tmp_path, **KINDS[kind])
    kept = pr.compare(problem, solver)
    _ = kept.needs
    exact_instance = Formulation.exact_instance
    monkeypatch.setattr(
        Formulation,
        "exact_instance",
        lambda formulation, tables, keep: exact_instance(formulation, tables, keep=False),
    )
    fresh = pr.compare(problem.replace(), solver)
    margin = 0.002 * problem.loss.mean
    assert kept.needs.to_numpy() == pytest.approx(fresh.needs.to_numpy(), rel=0.002, abs=margin)
    for name, ends in fresh.cash_equivalents.items():
        assert kept.cash_equivalents[name] == pytest.approx(ends, rel=0.002)
