"""The plot of a `Frontier`: what each plan gives up on average, and what it saves in the tail."""

from matplotlib.axes import Axes

from ..decisions.blends import figures_of
from ..decisions.frontier import Frontier
from ..decisions.plan import Plan
from ..errors import expect
from .plot_style import label_in_money, series_style, styled_axes

# The figures of `Frontier.table` that are drawn against the mean, with their labels.
SERIES = {"worst": "Worst case", "cvar_95": "CVaR 95%", "cvar_80": "CVaR 80%"}


def plot_frontier(plans: Frontier, plan: Plan | None = None, ax: Axes | None = None) -> Axes:
    """Plot each plan's worst case and its CVaR against its mean loss.

    Parameters
    ----------
    plans : Frontier
        What `frontier` returns.
    plan : Plan, optional
        A plan to mark, such as that of `least_regret`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> model = pyo.ConcreteModel()
    >>> model.dyke = pyo.Var(domain=pyo.Binary)
    >>> plans = pr.frontier(model, {"dry": 5 * model.dyke, "wet": 8 - 2 * model.dyke})
    >>> pr.plot_frontier(plans).get_xlabel()
    'Mean loss'
    """
    expect(plans, Frontier, "Pass what `frontier` returns.")
    if plan is not None:
        expect(plan, Plan, "As `plan`, pass what `least_regret` or `minimise` returns.")
    ax = styled_axes(ax)
    table = plans.table

    # With few scenarios a CVaR is the worst case, and is not drawn again.
    columns = list(table[list(SERIES)].T.drop_duplicates().index)
    for number, column in enumerate(columns):
        ax.plot(table["mean"], table[column], lw=1, label=SERIES[column], **series_style(number))
    for number, point in enumerate(zip(table["mean"], table["worst"], strict=True), 1):
        ax.annotate(str(number), point, xytext=(5, 5), textcoords="offset points")

    currency = ""
    if plan is not None:
        currency = plan.problem.currency
        figures = figures_of(plan.solution)
        heights = [figures[column] for column in columns]
        means = [figures["mean"]] * len(columns)
        ax.plot(means, heights, "k*", ms=13, mfc="none", label="The chosen plan")

    ax.set(title="The plans, by number", xlabel="Mean loss", ylabel="Loss in the bad scenarios")
    ax.margins(0.08)
    label_in_money(ax.xaxis, currency)
    label_in_money(ax.yaxis, currency)
    ax.legend(frameon=False)
    return ax
