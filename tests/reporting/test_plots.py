"""The plots draw the result's own numbers."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import PAPER_LOSS, PAPER_PERSON, example, power, value_function

import prgsr_pyomo as pr
from prgsr_pyomo.formulation.options import DEFAULT_OPTIONS
from prgsr_pyomo.risk.bands import value_band


def lines_by_label(ax):
    return {line.get_label(): line for line in ax.get_lines()}


def test_the_band_holds_the_true_worst_and_best_functions():
    problem = example()
    band = value_band(problem, DEFAULT_OPTIONS)
    worst = np.vectorize(value_function(pr.solve(problem)))
    best = np.vectorize(value_function(pr.best_case(problem)))

    def true(y):
        return 1.5 * PAPER_PERSON.v(y)

    for v in (true, worst, best):
        values = v(band["loss"].to_numpy())
        assert (band["low"] - 1e-7 <= values).all()
        assert (values <= band["high"] + 1e-7).all()

    # At the end of the domain every function has the same value.
    at_the_end = 0.5 ** (1 / 3)
    assert band.iloc[-1].tolist() == pytest.approx([0.5, at_the_end, at_the_end])


@pytest.mark.parametrize("plot", [pr.plot_value, pr.plot_weighting, pr.plot_search, pr.plot_loss])
def test_a_plot_takes_and_returns_an_axes(plot):
    ax = Figure().subplots()
    assert plot(pr.solve(example()), ax) is ax
    assert ax.get_xlabel()
    assert ax.get_ylabel()


def test_the_loss_is_marked():
    result = pr.solve(example())
    best = pr.best_case(example())
    marks = lines_by_label(pr.plot_loss(result, best=best))
    curve = marks.pop("_loss")
    assert curve.axes.get_yscale() == "log"
    assert curve.get_xdata()[:-1].tolist() == sorted(PAPER_LOSS)
    assert curve.get_ydata()[:-1] == pytest.approx(np.linspace(1, 0.1, 10))
    assert {name: line.get_xdata()[0] for name, line in marks.items()} == {
        "Mean 0.3119": result.problem.loss.mean,
        "Best case 0.1261": best.risk,
        "Robust shortfall risk 0.2978": result.risk,
    }


def test_a_sweep_is_drawn_with_its_best_case():
    table = pr.sweep(example(), {"radius": [0, 0.1, 0.2]})
    drawn = lines_by_label(pr.plot_sweep(table))
    assert list(drawn["Risk"].get_ydata()) == table["risk"].tolist()
    assert list(drawn["Best case"].get_ydata()) == table["best_case"].tolist()


@pytest.mark.parametrize(
    ("make_problem", "panels"),
    [
        (lambda: pr.Problem([3]), 3),
        (lambda: pr.Problem(np.random.default_rng(0).pareto(1.5, 5000), value=power()), 3),
        (lambda: pr.Problem([0, 1], candidates=[PAPER_PERSON]), 3),
        (lambda: example(conflicts="noise"), 3),
        (example, 4),
    ],
)
def test_the_overview_of_any_result(make_problem, panels):
    figure = pr.plot_overview(pr.solve(make_problem()), Figure(), true=PAPER_PERSON)
    figure.savefig(io.BytesIO())
    assert len(figure.axes) == panels  # one solve leaves no search to show
