"""What `check` says of the probability weighting."""

from typing import Any

from ..estimation.fit import Fit
from ..estimation.nominal import best_reading, likelier, settings_instead, usual_ranges
from ..formulation import Formulation
from ..modelling.inequalities import Inequalities
from ..sets.choose import preference_set
from ..sets.searched import parameter_ranges
from ..words import listing


def allowed_parameters(form: Formulation, facts: dict[str, Any]) -> list[str]:
    table = parameter_ranges(form, preference_set(form.problem).regions(form))
    facts["parameters"] = allowed = {name: (row.least, row.most) for name, row in table.iterrows()}
    spans = (f"{name} from {low:.3g} to {high:.3g}" for name, (low, high) in allowed.items())
    return [f"The answers allow {listing(spans)}."]


def nominal_verdict(
    form: Formulation, fit: tuple[Fit, Inequalities] | None, facts: dict[str, Any]
) -> list[str]:
    """Test a fixed weighting: by likelihood for noisy choices, else by whether another fits."""
    problem = form.problem
    if facts["agree"] and not fit:
        return []
    why = None
    if fit and (rival := likelier(form, *fit, thorough=True)):
        facts["weighting_p_value"] = rival.p_value
        why = (
            f"The choices fit far better (p = {rival.p_value:.1g}) at {listing(rival.parameters)}."
        )
    elif not (facts["agree"] or problem.is_noisy):
        ranges = usual_ranges(form)
        position, agree = best_reading(form, ranges)
        why = f"They all agree at {listing(ranges.in_words(position))}." if agree else None
    facts["weighting_rejected"] = why is not None
    if why is None:
        return ["No log-odds weighting in the usual ranges suits the answers clearly better."]
    noise = ' and set conflicts = "noise"' if problem.conflicts == "drop" else ""
    return [
        f"The answers reject the nominal weighting, so a range under it may miss the true risk. "
        f"{why} To learn the weighting, use these settings instead{noise}:",
        settings_instead(problem.rank_dependent),
    ]
