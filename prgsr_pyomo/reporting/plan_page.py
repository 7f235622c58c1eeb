"""The manager's page: for a `Plan` from a model, and for a comparison of a frontier's plans."""

from collections.abc import Mapping

from ..ambiguity.base import Description
from ..ambiguity.choose import ambiguity_set
from ..amounts import format_amount
from ..decisions.capacity_rows import is_within
from ..decisions.comparison import Comparison
from ..decisions.least_regret import max_loss_note
from ..decisions.plan import Plan, Standing
from ..decisions.user_model import differing_decisions
from ..problem.problem import Problem
from ..problem.settings import Capacity
from ..words import count
from .chart import Chart
from .choice_page import alternatives_shown, choice_cautions, choice_headline_for_client, how_sure
from .digits import format_risk
from .first_page import (
    AlternativeRow,
    FirstPage,
    cautions_for,
    general_limits,
    the_client,
    their_attitude,
)
from .plan_figures import WHAT_A_BAD_YEAR_IS, PlanFigures, decisions_table
from .plan_summary import THIS_PLAN, plan_figures, what_it_minimises
from .question_wording import PLANS_TITLE, page_title
from .resampling import Resampling

# The page lists so many decisions. The report's later pages have more.
MAX_DECISIONS = 10
SET_ASIDE = "set aside, as more than can be borne"
CAPTION = "What each plan comes to"


def plan_page(plan: Plan) -> FirstPage:
    """What to do, what that gives up and saves against the least mean, and how sure it is."""
    problem = plan.problem
    least_mean_title = plan_figures(plan, {THIS_PLAN: plan.solution}).least_mean_title
    solutions = {THIS_PLAN: plan.solution}
    details = {}
    if plan.least_mean and not plan.has_least_mean:
        solutions[least_mean_title] = plan.least_mean
        if plan.capacity and not is_within(plan.capacity, plan.least_mean.loss):
            details[least_mean_title] = SET_ASIDE

    guess = plan.likeliest
    if guess and least_mean_title in solutions and guess.solution is plan.least_mean:
        details[least_mean_title] = "also the best single guess"
    elif guess:
        solutions["Best single guess"] = guess.solution
    figures = plan_figures(plan, solutions)

    limits = _limits(problem, ambiguity_set(problem).words(plan.priors), plan.capacity)
    if plan.standing and plan.standing.max_loss is not None:
        limits.append(max_loss_note(plan.standing.max_loss, problem.currency).for_the_client())
    doubts = plan.standing.doubts if plan.standing else ()
    return FirstPage(
        title=problem.title or PLANS_TITLE,
        headline=_headline(plan),
        decisions=decisions_table(solutions, MAX_DECISIONS) if len(plan.decisions) else [],
        meaning=_paragraphs(plan, figures),
        caption=CAPTION,
        columns=("Plan", *figures.header),
        alternatives=_rows(figures, details, advised=THIS_PLAN),
        chart=plans_chart(figures),
        cautions=cautions_for(problem, plan.remarks, None, doubts),
        limits=limits,
    )


def plans_comparison_page(comparison: Comparison, resampling: Resampling | None) -> FirstPage:
    """The same for a choice among listed plans, such as ends an interview."""
    problem = comparison.problem
    losses = {name: problem.offers.losses[name].lottery for name in problem.alternatives}
    least_mean = min(losses, key=lambda name: losses[name].mean)
    names = dict.fromkeys([*alternatives_shown(comparison), least_mean])
    figures = PlanFigures({name: losses[name] for name in names}, problem.currency)

    details = {}
    for name in names:
        marks = [SET_ASIDE] if name in comparison.set_aside else []
        details[name] = "; ".join(filter(None, [*marks, problem.alternatives[name].plan]))

    has_advice = comparison.verdict.has_advice
    paragraphs = ["The plans are shown as they stand. Which suits best depends on the answers."]
    if has_advice:
        paragraphs = _paragraphs_on_choice(comparison, figures, least_mean)

    caption = CAPTION
    if len(names) < len(losses):
        caption = f"{len(names)} of the {len(losses)} plans"
    return FirstPage(
        title=page_title(problem),
        headline=choice_headline_for_client(comparison),
        meaning=paragraphs,
        caption=caption,
        columns=("Plan", *figures.header),
        alternatives=_rows(figures, details, advised=comparison.choice if has_advice else None),
        chart=plans_chart(figures),
        cautions=choice_cautions(comparison, resampling),
        limits=_limits(problem, comparison.description, problem.capacity),
    )


def plans_chart(figures: PlanFigures) -> Chart:
    caption = f"The {figures.noun}, from an ordinary year to a very bad one"
    return Chart.from_losses(
        caption, figures.losses, figures.currency, sign=figures.sign, from_zero=False
    )


def _rows(
    figures: PlanFigures, details: Mapping[str, str], advised: str | None
) -> list[AlternativeRow]:
    return [
        AlternativeRow(name, details.get(name, ""), figures.row(name), stressed=name == advised)
        for name in figures.losses
    ]


def _trade_off(figures: PlanFigures, name: str, least_mean: str) -> str:
    """What a plan gives up on average and saves in a bad year, by the figures as they are shown."""
    extra_mean, extra_in_bad_year, extra_at_worst = (
        own - other
        for own, other in zip(figures.figures(name), figures.figures(least_mean), strict=True)
    )

    def outcome(extra: float) -> str:
        if not extra:
            return "does the same"
        amount = figures.gap(extra)
        if figures.sign < 0:
            return f"does {amount} {'better' if extra < 0 else 'worse'}"
        return f"saves {amount}" if extra < 0 else f"costs {amount} more"

    on_average = "next to nothing"
    if extra_mean > 0:
        on_average = figures.gap(extra_mean)
    return (
        f"Against that plan, this one gives up {on_average} on average. In a bad year it "
        f"{outcome(extra_in_bad_year)}, and at worst it {outcome(extra_at_worst)}."
    )


def _limits(problem: Problem, description: Description, capacity: Capacity | None) -> list[str]:
    limits = [WHAT_A_BAD_YEAR_IS, *general_limits(problem, description)]
    if capacity:
        amount = format_amount(capacity.amount, problem.currency)
        limits.append(
            f"A plan was left out if it loses more than {amount} more often than once in "
            f"{format_amount(capacity.once_in)} years."
        )
    if problem.reference:
        limits.append(f"Gains and losses are counted from taking “{problem.reference}”.")
    return limits


# A plan from a model


def _headline(plan: Plan) -> str:
    if plan.minimised:
        return f"This plan {what_it_minimises(plan)}"
    if plan.standing is None:
        return "Another plan, for comparison"
    return "Take this plan" if plan.settled else "This plan looks best so far"


def _against_least_mean(plan: Plan, figures: PlanFigures) -> str:
    title = figures.least_mean_title
    other = f"the plan with the {title.lower()}"
    if plan.least_mean is None:
        return f"No plan has the {title.lower()}, since the model sets it no limit."
    if plan.has_least_mean:
        return f"It is also {other}."

    changed = differing_decisions([plan.solution, plan.least_mean])
    where = "only in what is not listed here"
    if changed:
        where = f"in {len(changed)} of {count(len(plan.decisions), 'decision')}"
    return f"It differs from {other} {where}. {_trade_off(figures, THIS_PLAN, title)}"


def _paragraphs(plan: Plan, figures: PlanFigures) -> list[str]:
    trade_off = _against_least_mean(plan, figures)
    if plan.standing:
        return [trade_off, _how_sure_of_regret(plan, plan.standing, figures)]
    if not plan.minimised:
        return [trade_off]

    meaning = (
        f"Its {plan.problem.risk_measure.title} is {format_risk(plan.result)}, under the most "
        "cautious attitude to risk that fits. That need not make it the plan that suits "
        f"{the_client(plan.problem)} best. To choose that one, ask the analyst for `least_regret`."
    )
    if plan.optimal:
        return [meaning, trade_off, "By that aim, no other plan of the model does better."]
    return [meaning, trade_off, "It is the best that a search found. Others might do better."]


def _how_sure_of_regret(plan: Plan, standing: Standing, figures: PlanFigures) -> str:
    problem = plan.problem
    if standing.doubts:
        return "The choice is not certain: see the caveats below."
    if standing.settled:
        verb = "is" if standing.is_proven else "was found to be"
        text = f"Going by {their_attitude(problem)}, no other plan {verb} better."
    else:
        text = (
            f"The choice is not certain. If another plan suits {the_client(problem)} better, it is "
            f"better by at most {figures.regret(standing.regret, standing.resolution)}."
        )
    if not standing.is_proven:
        text += " That rests on a search of the model's plans, and is not proven."
    if plan.likeliest:
        text += " The best single guess is another plan, but that could be further wrong."
    return text


# A comparison of listed plans


def _paragraphs_on_choice(
    comparison: Comparison, figures: PlanFigures, least_mean: str
) -> list[str]:
    choice = comparison.choice
    title = figures.least_mean_title.lower()
    trade_off = f"It has the {title}."
    if choice != least_mean:
        trade_off = f"“{least_mean}” has the {title}. "
        trade_off += _trade_off(figures, choice, least_mean)

    caveat = "Only the listed plans were compared. The model may have one that suits better."
    paragraphs = [trade_off, f"{how_sure(comparison)} {caveat}".strip()]
    description = comparison.problem.alternatives[choice].plan
    if description:
        paragraphs.insert(0, f"What it does: {description.rstrip('.')}.")
    return paragraphs
