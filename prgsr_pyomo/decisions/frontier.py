"""`frontier`: from a user's model, and no answers, to a few plans that an interview can aim at."""

import os
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyomo.environ as pyo
import tomlkit

from ..data.writer import write_atomically, write_table
from ..errors import InputError
from ..formulation.options import SolveOptions
from ..formulation.sources import ModelSource
from ..problem.problem import Problem
from ..remarks import Remark, distinct, warning
from ..risk.result import Outcome
from ..solvers.instances import warn_of
from ..solvers.rounding import TOLERANCE
from ..words import listing
from ..workers import Workers
from .blends import figures_of, find_blends
from .model_search import neutral_task
from .read_model import read_user_model
from .search import was_stopped
from .user_model import ModelSolution, differing_decisions, format_decision

# A plan is described by so many of its decisions.
MAX_DESCRIBED = 8
# The files that `Frontier.save` writes.
PROBLEM_FILE = "problem.toml"
LOSSES_FILE = "losses.csv"
DECISIONS_FILE = "decisions.csv"
HEAD_OF_PROBLEM_FILE = """\
# Plans from a model. To interview whoever decides, run: prgsr ask problem.toml --web
# Each `plan` is shown to them, so reword it as you like.

"""


def frontier(
    model: pyo.Block,
    losses: object,
    probability: object = None,
    decisions: object = None,
    *,
    solver: str | None = None,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
    tolerance: float = TOLERANCE,
    time_limit: float | None = None,
    progress: bool | None = None,
    jobs: int = 1,
    executor: Executor | None = None,
    scheduler: str | None = None,
) -> "Frontier":
    """Find a model's distinct plans, from the least mean to the most cautious.

    It needs no answers, and changes nothing in the model.

    Parameters
    ----------
    model, losses, probability, decisions
        As for `minimise`.
    solver, options, models, tolerance, time_limit, progress
        As for `optimise`.
    jobs, executor, scheduler
        Where the solves run, as for `sweep`. Each level of CVaR is one piece of work.

    Returns
    -------
    Frontier

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> model = pyo.ConcreteModel()
    >>> model.dyke = pyo.Var(domain=pyo.Binary)
    >>> plans = pr.frontier(model, {"dry": 5 * model.dyke, "wet": 8 - 2 * model.dyke})
    >>> plans.table[["mean", "worst"]].to_numpy().tolist()
    [[4.0, 8.0], [5.5, 6.0]]
    """
    solve_options = SolveOptions(
        solver=solver,
        solver_options=options,
        models=models,
        tolerance=tolerance,
        time_limit=time_limit,
        progress=progress,
    )
    workers = Workers(jobs, executor, scheduler)
    user_model = read_user_model(model, losses, probability, decisions)
    blends = find_blends(neutral_task(user_model, solve_options), user_model, workers)

    remarks = list(blends.cautions)
    if blends.stopped:
        remarks.append(warning(f"{was_stopped(blends.stopped)}.", "Some plans may be missing."))
    solutions = {f"Plan {number}": each for number, each in enumerate(blends.solutions, 1)}
    plans = Frontier(solutions, distinct(remarks))
    warn_of(plans.warnings, stacklevel=2)
    return plans


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Outcome):
    """A few plans of a model, from the least mean to the most cautious, with their best recourse.

    Attributes
    ----------
    table : DataFrame
        By plan, figures of its loss: `mean`, `cvar_80`, `cvar_95`, `cvar_99` and `worst`.
    decisions : DataFrame
        The value of each decision, by plan and variable.
    losses : DataFrame
        The loss, by scenario and plan.
    notes, warnings : tuple of str
        Remarks in words.

    Examples
    --------
    >>> import pyomo.environ as pyo
    >>> import prgsr_pyomo as pr
    >>> model = pyo.ConcreteModel()
    >>> model.dyke = pyo.Var(domain=pyo.Binary)
    >>> plans = pr.frontier(model, {"dry": 5 * model.dyke, "wet": 8 - 2 * model.dyke})
    >>> plans.decisions["dyke"].to_dict()
    {'Plan 1': 0.0, 'Plan 2': 1.0}
    >>> pr.compare(plans.problem(value=pr.Preferences.cvar(0.5))).choice
    'Plan 2'
    """

    solutions: Mapping[str, ModelSolution]
    remarks: tuple[Remark, ...] = ()

    @cached_property
    def table(self) -> pd.DataFrame:
        """By plan, its mean loss, its CVaR at three levels, and its worst case."""
        return self._by_plan([figures_of(each) for each in self.solutions.values()])

    @cached_property
    def decisions(self) -> pd.DataFrame:
        """The value of each decision, by plan and variable."""
        return self._by_plan([each.decisions for each in self.solutions.values()])

    @cached_property
    def losses(self) -> pd.DataFrame:
        """The loss, by scenario and plan."""
        return pd.DataFrame({name: each.losses for name, each in self.solutions.items()})

    def _by_plan(self, rows: list[Any]) -> pd.DataFrame:
        return pd.DataFrame(rows).set_axis(pd.Index(list(self.solutions), name="plan"))

    @cached_property
    def descriptions(self) -> dict[str, str]:
        """By plan, its decisions that are not zero. Those on which the plans differ come first."""
        differing = differing_decisions(list(self.solutions.values()))
        variables = list(self.decisions.columns)
        if len(variables) > MAX_DESCRIBED:
            variables = list(dict.fromkeys([*differing, *variables]))

        descriptions = {}
        for name, solution in self.solutions.items():
            values = {key: format_decision(solution, key) for key in variables}
            texts = [f"{key} = {value}" for key, value in values.items() if value != "0"]
            if variables and not texts:
                texts = ["every decision is 0"]
            descriptions[name] = listing(texts, MAX_DESCRIBED)
        return descriptions

    def problem(self, **settings: Any) -> Problem:
        """An ordinary problem, whose alternatives are these plans.

        Parameters
        ----------
        **settings
            Keywords of `Problem`, such as `choices` and `currency`.

        Returns
        -------
        Problem
        """
        return problem_of_plans(self.solutions, self.descriptions, settings)

    def save(self, folder: str | os.PathLike[str], *, currency: str = "", title: str = "") -> Path:
        """Write that problem as a file with its tables, for `prgsr ask`, `compare` and `report`.

        Parameters
        ----------
        folder : str or path
            It is made if need be. No file in it is overwritten.
        currency, title : str, optional
            As for `Problem`.

        Returns
        -------
        pathlib.Path
            The problem file.
        """
        self.problem(currency=currency, title=title)  # Nothing is written if this is refused.
        place = Path(folder)
        for name in (PROBLEM_FILE, LOSSES_FILE, DECISIONS_FILE):
            if os.path.lexists(place / name):
                raise InputError(f"{place / name} exists already. Save to another folder.")
        try:
            place.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{place}: can't be written: {error.strerror}.") from None

        settings = _table_settings(self.solutions, self.descriptions)
        alternatives = settings.pop("alternatives")
        document = {
            "prospect": {"file": LOSSES_FILE, **settings, "currency": currency},
            "interview": {"title": title},
            "alternatives": alternatives,
        }
        write_table(place / LOSSES_FILE, _scenario_table(self.solutions))
        write_table(place / DECISIONS_FILE, self.decisions.T.reset_index())
        text = HEAD_OF_PROBLEM_FILE + tomlkit.dumps(document)
        write_atomically(place / PROBLEM_FILE, text.encode())
        return place / PROBLEM_FILE


def problem_of_plans(
    solutions: Mapping[str, ModelSolution],
    descriptions: Mapping[str, str],
    settings: Mapping[str, Any],
) -> Problem:
    """A problem with these further settings, whose alternatives are the solutions."""
    own = _table_settings(solutions, descriptions)
    given_twice = settings.keys() & {"prospect", *own}
    if given_twice:
        raise InputError(f"Remove `{min(given_twice)}`: the losses and plans are the model's.")
    return Problem(_scenario_table(solutions), **own, **settings)


def _scenario_table(solutions: Mapping[str, ModelSolution]) -> pd.DataFrame:
    """The scenarios that can happen, in the model's order, with their losses and chances."""
    model = next(iter(solutions.values())).model
    columns = {name: solution.losses.to_numpy() for name, solution in solutions.items()}
    table = pd.DataFrame(columns).assign(probability=model.chances.to_numpy())
    return table.iloc[model.can_happen].reset_index(drop=True)


def _table_settings(
    solutions: Mapping[str, ModelSolution], descriptions: Mapping[str, str]
) -> dict[str, Any]:
    """The keywords that read that table. No typing slip is looked for in a solver's output."""
    names = list(solutions)
    alternatives = {name: {"column": name, "plan": descriptions.get(name, "")} for name in names}
    return {
        "column": names[0],
        "kind": "loss",
        "as_is": [*names, "probability"],
        "alternatives": alternatives,
    }
