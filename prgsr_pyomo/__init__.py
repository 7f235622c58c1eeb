"""Preference-robust shortfall risk under cumulative prospect theory.

Names load on first use, so that the command line starts without Pyomo, pandas or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import (
    ConflictError,
    InputError,
    ModelError,
    PrgsrError,
    PrgsrWarning,
    SolverError,
    SolverLimitError,
    SolverNotFoundError,
    TooLargeError,
)

if TYPE_CHECKING:
    from .decisions.decision import Decision
    from .decisions.optimise import optimise, optimize
    from .diagnosis.check import check
    from .diagnosis.diagnosis import Diagnosis
    from .driver.influence import influence
    from .driver.inspection import build_model, model_data
    from .driver.solve import best_case, solve
    from .elicitation.generators import random_prices, random_splits
    from .elicitation.respondent import Respondent
    from .elicitation.targeted import next_question, question_batch
    from .modelling.sources import copy_example, copy_models
    from .problem.known import Preferences
    from .problem.problem import Problem
    from .problem.settings import Value, Weighting
    from .results.result import Result
    from .studies.holdings_plots import plot_before_after, plot_holdings
    from .studies.plots import (
        plot_loss,
        plot_overview,
        plot_search,
        plot_sweep,
        plot_value,
        plot_weighting,
    )
    from .studies.sweep import read_sweep, sweep

_HOMES = {
    "decisions.decision": "Decision",
    "decisions.optimise": "optimise optimize",
    "diagnosis.check": "check",
    "diagnosis.diagnosis": "Diagnosis",
    "elicitation.generators": "random_prices random_splits",
    "elicitation.respondent": "Respondent",
    "elicitation.targeted": "next_question question_batch",
    "modelling.sources": "copy_example copy_models",
    "problem.known": "Preferences",
    "problem.problem": "Problem",
    "problem.settings": "Value Weighting",
    "driver.influence": "influence",
    "driver.inspection": "build_model model_data",
    "results.result": "Result",
    "driver.solve": "best_case solve",
    "studies.holdings_plots": "plot_before_after plot_holdings",
    "studies.plots": "plot_loss plot_overview plot_search plot_sweep plot_value plot_weighting",
    "studies.sweep": "read_sweep sweep",
}

__all__ = [
    "ConflictError",
    "Decision",
    "Diagnosis",
    "InputError",
    "ModelError",
    "Preferences",
    "PrgsrError",
    "PrgsrWarning",
    "Problem",
    "Respondent",
    "Result",
    "SolverError",
    "SolverLimitError",
    "SolverNotFoundError",
    "TooLargeError",
    "Value",
    "Weighting",
    "best_case",
    "build_model",
    "check",
    "copy_example",
    "copy_models",
    "influence",
    "model_data",
    "next_question",
    "optimise",
    "optimize",
    "plot_before_after",
    "plot_holdings",
    "plot_loss",
    "plot_overview",
    "plot_search",
    "plot_sweep",
    "plot_value",
    "plot_weighting",
    "question_batch",
    "random_prices",
    "random_splits",
    "read_sweep",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f".{home}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
