"""`check`. Each part returns its findings in words, and puts its figures into `facts`."""

from collections.abc import Mapping
from typing import Any

from ..admissible.screening import Admissible
from ..driver.find import edits_blamed, formulate
from ..errors import ConflictError, remarks_kept
from ..estimation.nominal import best_reading
from ..formulation import Formulation
from ..modelling.options import SolveOptions
from ..modelling.sources import ModelSource
from ..problem.problem import Problem
from ..remarks import Remark, distinct
from ..sets.choose import preference_set
from ..sets.protocol import answers_in_words
from .agreement import agreement, coin_flips, noisy_fit
from .diagnosis import Diagnosis
from .known import known_fit
from .risks import sections
from .stakes import amounts_covered, loss_aversion
from .weighting import allowed_parameters, nominal_verdict


def check(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> Diagnosis:
    """Say how each table was read, and diagnose the answers. A conflict is reported, not raised.

    Parameters
    ----------
    problem : Problem
        What to check.
    solver, options, models
        As for `solve`.

    Returns
    -------
    Diagnosis

    Examples
    --------
    This person takes a sure loss of 20 over one of 10.

    >>> import pandas as pd
    >>> import prgsr_pyomo as pr
    >>> slip = {"question": 1, "option": ["A", "B"], "loss": [20, 10], "probability": 1}
    >>> problem = pr.Problem([0, 100], choices=pd.DataFrame(slip).assign(chosen=[1, 0]))
    >>> pr.check(problem).conflict
    ('choice 1',)
    """
    form = formulate(problem, SolveOptions(solver=solver, solver_options=options, models=models))
    facts: dict[str, Any] = {"answers": answers_in_words(problem), "tables": problem.tables}
    with remarks_kept(problem.input_remarks), edits_blamed(form):
        if not problem.known:
            findings = _diagnosed(form, facts)
        else:
            findings = known_fit(form, facts) + _remarks(problem)
    return Diagnosis(**facts, risks=tuple(sections(problem)), findings=tuple(findings))


def _admissible(form: Formulation) -> tuple[Formulation, Admissible | None]:
    """Under a learnt weighting, at the parameters that fit best."""
    try:
        return preference_set(form.problem).centre(form)
    except ConflictError:
        return form, None


def _diagnosed(form: Formulation, facts: dict[str, Any]) -> list[str]:
    problem, fitting = form.problem, preference_set(form.problem)
    form, admissible = _admissible(form)
    reading = form
    if problem.ranges and (admissible is None or problem.is_noisy):
        reading = form.under(problem.ranges.balls(best_reading(form, problem.ranges)[0]))
    findings = agreement(reading, admissible, facts)
    fit = noisy_fit(form, admissible, facts["agree"])
    findings += coin_flips(form, fit[0], facts) if fit else []
    if problem.ranges:
        findings += allowed_parameters(form, facts) if admissible else []
    elif not problem.needs_local_search:
        findings += nominal_verdict(form, fit, facts)
    if admissible:
        findings.append(loss_aversion(form, admissible, facts))
    findings.append(amounts_covered(form, facts))
    findings += fitting.weighed(form) if admissible and problem.answers else []
    findings += [remark.labelled() for remark in (fitting.misfits(form) if admissible else ())]
    facts["solvable"] = admissible is not None
    return findings + _remarks(problem, *form.models_left_out())


def _remarks(problem: Problem, *more: Remark) -> list[str]:
    return [remark.labelled() for remark in distinct((*problem.input_remarks, *more))]
