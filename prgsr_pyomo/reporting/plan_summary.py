"""The summaries of a `Plan` and of a `Frontier`, which come from a user's own model."""

import math
from collections.abc import Mapping

from ..ambiguity.choose import ambiguity_set
from ..decisions.frontier import Frontier
from ..decisions.plan import Plan, Standing
from ..decisions.user_model import ModelSolution
from ..remarks import Remark
from ..words import count
from .digits import format_on_scale, format_risk
from .plan_figures import WHAT_A_BAD_YEAR_IS, PlanFigures, decisions_table
from .text import Part, Proof, Rows, Summary

# A summary lists so many decisions.
MAX_DECISIONS = 20
THIS_PLAN = "This plan"

NOT_A_CHOICE = (
    "Each solution is judged under its own worst preferences, so the person may like another "
    "better. To choose on someone's behalf, use `least_regret`."
)


def summarise_plan(plan: Plan, max_decisions: int = MAX_DECISIONS) -> Summary:
    solutions = solutions_to_show(plan)
    figures = plan_figures(plan, solutions)
    tables: list[Part] = [figures.table(), WHAT_A_BAD_YEAR_IS]
    if len(plan.decisions):
        tables.insert(0, decisions_table(solutions, max_decisions))

    parts: list[Part | Proof | Remark]
    if plan.standing:
        headline = "The plan of least regret. The choice is not settled."
        if plan.settled:
            headline = "The plan of least regret. The choice is settled."
        parts = [*_how_good_it_is(plan, plan.standing, figures), *tables]
        parts.append(_proof_of_regret(plan, plan.standing, figures))
    elif plan.minimised:
        headline = f"This solution {what_it_minimises(plan)}."
        parts = [NOT_A_CHOICE, _objective_and_risk(plan), *tables, _proof_of_objective(plan)]
    else:
        headline = "Another plan of the model."
        parts = list(tables)

    parts += plan.remarks
    if plan.seconds:
        solves = count(plan.solves, "solve")
        parts.append(f"{solves} on {plan.options.solver_name}, {plan.seconds:.2f} s")
    return Summary(headline, parts)


def solutions_to_show(plan: Plan) -> dict[str, ModelSolution]:
    """The plan, and the others that its search found and that a reader should know of."""
    others = {"rival": plan.rival, "likeliest": plan.likeliest}
    by_role = {role: other.solution for role, other in others.items() if other}
    if plan.standing and plan.least_mean and not plan.has_least_mean:
        by_role = {"least mean": plan.least_mean, **by_role}

    roles: dict[bytes, list[str]] = {}
    for role, solution in by_role.items():
        roles.setdefault(solution.values.tobytes(), []).append(role)
    shown = {", ".join(names).capitalize(): by_role[names[0]] for names in roles.values()}
    return {THIS_PLAN: plan.solution, **shown}


def plan_figures(plan: Plan, solutions: Mapping[str, ModelSolution]) -> PlanFigures:
    return PlanFigures({name: each.loss for name, each in solutions.items()}, plan.problem.currency)


# From `least_regret`


def _how_good_it_is(plan: Plan, standing: Standing, figures: PlanFigures) -> list[str]:
    description = ambiguity_set(plan.problem).words(standing.priors)
    whom = description.whom.format("any")
    solution = "solution of the model" if standing.is_proven else "solution that was found"
    if not standing.regret:
        sentences = [f"No {solution} is better for {whom}."]
    else:
        regret = figures.regret(standing.regret, standing.resolution)
        sentences = [
            f"It costs at most {regret} against the best {solution}, for {whom}. That "
            "is against the rival."
        ]
        if plan.likeliest:
            gain = figures.gap(standing.likeliest_gain, resolution=standing.resolution)
            sentences.append(f"The likeliest preferences take another plan, and gain {gain} by it.")
        if description.remedy:
            sentences.append(f"The regret may be lowered by {description.remedy}.")

    paragraphs = [" ".join(sentences)]
    if plan.has_least_mean:
        paragraphs.append("It is also the plan of least mean loss.")
    if standing.doubts:
        paragraphs.append("A warning below could turn the choice.")
    return paragraphs


def _proof_of_regret(plan: Plan, standing: Standing, figures: PlanFigures) -> Proof:
    if plan.optimal:
        return Proof("Proven to within the tolerance: no solution of the model has less regret.")
    if plan.bound is not None:
        return Proof(
            "The regret is proven against every solution of the model. Another solution may have "
            f"less, but none below {figures.gap(plan.bound, math.floor)}."
        )
    return Proof(
        f"The search compared {count(standing.compared, 'plan')}. It is not proven that no other "
        "solution of the model gives a larger regret, or has a smaller one."
    )


# From `minimise`


def what_it_minimises(plan: Plan) -> str:
    """A clause such as "minimises a worst-case reserve"."""
    assert plan.minimised
    figure = "a worst-case reserve"
    if not plan.problem.risk_measure.cash_additive:
        figure = f"a worst-case {plan.problem.risk_measure.noun}"

    if plan.minimised.is_capped:
        return f"is the model's best under a cap on {figure}"
    if plan.minimised.risk_weight < 1:
        return f"minimises {figure}, blended with the mean"
    return f"minimises {figure}"


def _objective_and_risk(plan: Plan) -> str:
    risk = f"Its {plan.problem.risk_measure.noun} is {format_risk(plan.result)}"
    if plan.objective is None or plan.objective == plan.risk:
        return f"{risk}."
    return f"{risk}, and its objective {_format_objective(plan, plan.objective)}."


def _proof_of_objective(plan: Plan) -> Proof:
    if plan.bound is not None:
        proof = f"no solution has a better objective than {_format_objective(plan, plan.bound)}."
        if plan.optimal:
            return Proof(f"Optimal to within the tolerance: {proof}")
        return Proof(f"The best found: {proof}")

    caveat = "It is not proven that no other solution does better."
    if plan.starts:
        return Proof(f"The best found from {count(len(plan.starts), 'start')}. {caveat}")
    return Proof(f"The best found so far. {caveat}")


def _format_objective(plan: Plan, value: float) -> str:
    return format_on_scale(value, plan.solution.loss.spread)


# A frontier


def summarise_frontier(plans: Frontier) -> Summary:
    """The table keeps the names and the signs of `Frontier.table`."""
    figures = PlanFigures({name: each.loss for name, each in plans.solutions.items()}, "")
    table: Rows = [("Loss", *plans.table.columns)]
    for name, row in plans.table.iterrows():
        amounts = [figures.shown(figures.sign * loss, beside=loss - row["mean"]) for loss in row]
        table.append((name, *amounts))

    parts: list[Part | Remark] = [table]
    if len(plans.decisions.columns):
        parts.append(decisions_table(plans.solutions, MAX_DECISIONS))
    parts += plans.remarks
    if len(plans.solutions) == 1:
        return Summary("One plan has the least mean, and no other is more cautious.", parts)
    return Summary(
        f"{len(plans.solutions)} plans, from the least mean to the most cautious.", parts
    )
