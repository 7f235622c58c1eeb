"""`check`. Each part returns its findings in words, and puts its figures into `facts`."""

from collections.abc import Mapping
from typing import Any

from ..admissible.credible import searched_set
from ..admissible.screening import Admissible, screen
from ..driver.find import edits_blamed, formulate
from ..errors import ConflictError, InputError
from ..estimation.nominal import best_reading
from ..formulation import Formulation
from ..modelling.sources import ModelSource
from ..problem.problem import Problem
from ..results.summary import answers_in_words
from .agreement import agreement, coin_flips, noisy_fit
from .diagnosis import Diagnosis
from .stakes import amounts_covered, loss_aversion
from .weighting import allowed_parameters, nominal_verdict


def check(
    problem: Problem,
    solver: str | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    models: ModelSource = None,
) -> Diagnosis:
    """Diagnose the answers. A conflict is reported, not raised."""
    form = formulate(problem, solver, options, models)
    if problem.known:
        raise InputError(
            "`check` is for an unknown value function; `solve` says whether a known one fits."
        )
    with edits_blamed(form):
        return _diagnosed(form)


def _admissible(form: Formulation) -> tuple[Formulation, Admissible | None]:
    """Under a learnt weighting, at the parameters that fit best."""
    try:
        if not form.problem.searched:
            return form, screen(form)
        learnt = searched_set(form)
        return learnt.at(form, learnt.centre.position)
    except ConflictError:
        return form, None


def _diagnosed(form: Formulation) -> Diagnosis:
    facts: dict[str, Any] = {"answers": answers_in_words(form.problem)}
    problem, (form, admissible) = form.problem, _admissible(form)
    reading = form
    if problem.ranges and (admissible is None or problem.conflicts == "noise"):
        reading = form.under(problem.ranges.balls(best_reading(form, problem.ranges)[0]))
    findings = agreement(reading, admissible, facts)
    fit = noisy_fit(form, admissible, facts["agree"])
    findings += coin_flips(form, fit[0], facts) if fit else []
    if problem.ranges:
        findings += allowed_parameters(form, facts) if admissible else []
    elif not problem.prior:
        findings += nominal_verdict(form, fit, facts)
    if admissible:
        findings.append(loss_aversion(form, admissible, facts))
    findings.append(amounts_covered(form, facts))
    doubts = admissible.warnings if admissible and problem.prior else ()
    findings += [f"Warning: {text}" for text in (*problem.warnings, *doubts)]
    findings += [f"Note: {note}" for note in (*problem.notes, *form.unused_edits())]
    return Diagnosis(**facts, solvable=admissible is not None, findings=tuple(findings))
