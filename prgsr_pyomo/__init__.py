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
    from .elicitation.diagnosis import Diagnosis, check
    from .elicitation.generators import random_prices, random_splits
    from .elicitation.respondent import Respondent
    from .elicitation.targeted import next_question, question_batch
    from .formulation.sources import copy_example, copy_models
    from .inputs.known import Preferences
    from .inputs.problem import Problem
    from .inputs.settings import Value, Weighting
    from .methods.influence import influence
    from .methods.inspection import build_model, model_data
    from .methods.result import Result
    from .methods.solve import best_case, solve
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
    "elicitation.diagnosis": "Diagnosis check",
    "elicitation.generators": "random_prices random_splits",
    "elicitation.respondent": "Respondent",
    "elicitation.targeted": "next_question question_batch",
    "formulation.sources": "copy_example copy_models",
    "inputs.known": "Preferences",
    "inputs.problem": "Problem",
    "inputs.settings": "Value Weighting",
    "methods.influence": "influence",
    "methods.inspection": "build_model model_data",
    "methods.result": "Result",
    "methods.solve": "best_case solve",
    "studies.plots": "plot_loss plot_overview plot_search plot_sweep plot_value plot_weighting",
    "studies.sweep": "read_sweep sweep",
}

__all__ = [
    "ConflictError",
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
