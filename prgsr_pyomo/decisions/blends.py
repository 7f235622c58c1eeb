"""Solutions of a user's model that trade the mean loss against a CVaR, from one end to the other.

For a tail of chance t, each has the least

    share * mean + (1 - share) * CVaR_t

for some share. The two ends come first. Between two known solutions, the share at which they tie
finds any other that lies between them, as in Aneja and Nair's method. So no share is guessed, and a
rare, huge loss is no harder than any other.
"""

from collections import deque
from contextlib import closing, suppress
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from ..errors import InfeasibleError, ModelError, UnboundedError
from ..remarks import Remark
from ..solvers.deadline import OutOfTime
from ..solvers.progress import progress_bar
from ..solvers.rounding import ROUGH
from ..workers import Workers, raise_if_failed
from .cuts import MeanCvar
from .model_search import UNBOUNDED, with_best_recourse
from .scenario_master import ScenarioMaster
from .search import Search
from .task import ScenarioTask
from .user_model import ModelSolution, UserModel

# The figures of a solution, each with the tail that it is the mean of. One of 0 is the worst case.
TAILS = {"mean": 1.0, "cvar_80": 0.2, "cvar_95": 0.05, "cvar_99": 0.01, "worst": 0.0}
# At the cautious end, the mean keeps this share to break ties.
TIE_BREAK = ROUGH
# For each tail, so many solves look between the ends.
SOLVES_BETWEEN = 3
# So many solutions are kept. A comparison shows that many in full.
MAX_SOLUTIONS = 8


class UnboundedMeanError(ModelError):
    """The model's mean loss falls without limit, though a more cautious figure may not."""


@dataclass
class Blends:
    """Some solutions, the cautions on them, and what stopped their search early, if anything."""

    solutions: list[ModelSolution] = field(default_factory=list)
    cautions: list[Remark] = field(default_factory=list)
    stopped: str | None = None
    least_mean: ModelSolution | None = None


def figures_of(solution: ModelSolution) -> dict[str, float]:
    return {name: solution.loss.tail_mean(tail) for name, tail in TAILS.items()}


def find_blends(task: ScenarioTask, model: UserModel, workers: Workers) -> Blends:
    """The distinct solutions, from the least mean to the most cautious. Each tail is one job."""
    found = find_least_mean(task, model)
    (least_mean,) = found.solutions
    tolerance = task.risk_gap(least_mean.as_candidate(task.columns))

    # A tail within the rarest scenario is the worst case.
    rarest = task.columns.means.min()
    tails = [tail for tail in TAILS.values() if rarest < tail < 1 or tail == 0]
    by_tail: dict[float, Blends] = {}
    outcomes = workers.run(partial(_blends_with_tail, task, least_mean), tails)
    layout = "Frontier: {n}/{total} levels in {elapsed}"
    bar = progress_bar(task.options.progress, total=len(tails), bar_format=layout)
    try:
        with bar, closing(outcomes):
            for tail, outcome in outcomes:
                by_tail[tail] = raise_if_failed(outcome)
                bar.update()
    except KeyboardInterrupt:
        found.stopped = "interrupt"

    for tail in sorted(by_tail):
        found.solutions += [ModelSolution(model, each.values) for each in by_tail[tail].solutions]
        found.cautions += by_tail[tail].cautions
        found.stopped = found.stopped or by_tail[tail].stopped
    found.solutions = _spread_out(_undominated(found.solutions, tolerance))
    return found


def find_least_mean(task: ScenarioTask, model: UserModel) -> Blends:
    """The solution of least mean alone. If there is none, the error says why."""
    master = ScenarioMaster(task, model)
    with Search(master).stops_caught():
        try:
            _, candidate = master.least_blend(MeanCvar(mean_share=1.0, tail=1.0))
        except (InfeasibleError, UnboundedError):
            master.find_home()  # It names the constraints, if the model is infeasible.
            raise UnboundedMeanError(UNBOUNDED.format("its mean loss falls")) from None
    candidate, cautions = with_best_recourse(master, candidate)
    solution = ModelSolution(model, candidate.solution)
    return Blends([solution], cautions, least_mean=solution)


def find_any_solution(task: ScenarioTask, model: UserModel) -> Blends:
    """One solution to start from, for a model that has no least mean."""
    master = ScenarioMaster(task, model)
    with Search(master).stops_caught():
        master.find_home()
    return Blends([ModelSolution(model, master.first_candidate().solution)])


def _blends_with_tail(task: ScenarioTask, least_mean: ModelSolution, tail: float) -> Blends:
    """The solution of least CVaR over this tail, and a few between that and the least mean."""
    model = least_mean.model
    master = ScenarioMaster(task, model)
    tolerance = task.risk_gap(least_mean.as_candidate(task.columns))
    found = Blends(stopped="time limit")

    def blend_of(solution: ModelSolution, share: float) -> float:
        return share * solution.loss.mean + (1 - share) * solution.loss.tail_mean(tail)

    def better_than(known: ModelSolution, share: float) -> ModelSolution | None:
        task.check_time()
        _, candidate = master.least_blend(MeanCvar(share, tail))
        gain = blend_of(known, share) - blend_of(ModelSolution(model, candidate.solution), share)
        if gain <= (1 - share) * tolerance:
            return None
        candidate, cautions = with_best_recourse(master, candidate)
        found.solutions.append(ModelSolution(model, candidate.solution))
        found.cautions += cautions
        return found.solutions[-1]

    with suppress(OutOfTime):
        cautious = better_than(least_mean, TIE_BREAK)
        gaps = deque([(least_mean, cautious)] if cautious else [])
        for _ in range(SOLVES_BETWEEN):
            if not gaps:
                break
            bolder, safer = gaps.popleft()
            extra_mean = max(safer.loss.mean - bolder.loss.mean, 0)
            saved = max(bolder.loss.tail_mean(tail) - safer.loss.tail_mean(tail), tolerance)
            between = better_than(bolder, share=saved / (saved + extra_mean))
            if between:
                gaps += [(bolder, between), (between, safer)]
        found.stopped = None
    return found


def _undominated(solutions: list[ModelSolution], tolerance: float) -> list[ModelSolution]:
    """By rising mean, without any that another matches or beats at every chance."""
    kept: list[ModelSolution] = []
    for solution in solutions:
        if not any(other.is_as_good_as(solution, tolerance) for other in kept):
            kept = [other for other in kept if not solution.is_as_good_as(other, tolerance)]
            kept.append(solution)
    return sorted(kept, key=lambda solution: solution.loss.mean)


def _spread_out(solutions: list[ModelSolution]) -> list[ModelSolution]:
    """At most MAX_SOLUTIONS, in order: the best by each figure, and the furthest from those."""
    if len(solutions) <= MAX_SOLUTIONS:
        return solutions
    figures = np.array([list(figures_of(solution).values()) for solution in solutions])
    ranges = np.ptp(figures, axis=0)
    points = figures / np.where(ranges > 0, ranges, 1)  # (solutions, figures)
    distances = np.linalg.norm(points[:, None] - points, axis=2)

    kept = set(figures.argmin(axis=0).tolist())
    while len(kept) < MAX_SOLUTIONS:
        kept.add(int(distances[sorted(kept)].min(axis=0).argmax()))
    return [solutions[index] for index in sorted(kept)]
