"""A capacity as rows of a user's model: the loss may pass an amount only once in so many times.

A scenario that is likelier than that must stay within the amount, which is a linear row. Which of
the rarer ones may pass it is a choice, and takes a binary z for each:

    loss[s] <= amount + (max_loss - amount) z[s],       once_in * sum_s chance[s] z[s] <= 1

Those rows also rule out any loss above `max_loss`, so they are added only where they are needed.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ..amounts import format_amount
from ..errors import ModelError
from ..preferences.lottery import Array, Lottery
from ..preferences.numerics import SAME_RESULT
from ..problem.settings import Capacity
from ..solvers.rounding import LOOSE, MAX_SCALING
from .linear_model import Bounds, LinearModel
from .user_model import Label, UserModel

# Without a bound on the loss, it may pass the capacity by this many times the range of one seen.
ROOM_PAST_CAPACITY = 100
# What messages call these rows.
LABEL = Label("`capacity`")


class PastCapacityError(ModelError):
    """The rarer scenarios of a solution, whose `loss` this is, together break the capacity."""

    loss: Lottery


def is_within(capacity: Capacity, loss: Lottery) -> bool:
    """Whether a solution's loss meets the capacity, but for the solver's rounding."""
    borne = loss.quantile(1 / capacity.once_in)
    return borne <= capacity.amount + LOOSE * max(abs(capacity.amount), loss.deviation)


def require_within(capacity: Capacity | None, loss: Lottery) -> None:
    if capacity is None or is_within(capacity, loss):
        return
    borne = loss.quantile(1 / capacity.once_in)
    error = PastCapacityError(
        f"The best solution leaves {borne:,.6g} to bear once in {format_amount(capacity.once_in)} "
        f"times, past the `capacity` of {format_amount(capacity.amount)}. `minimise` can't choose "
        "which rare scenarios may pass it. Limit those losses in your model, use `least_regret`, "
        "or remove `capacity`."
    )
    error.loss = loss
    raise error


def with_likely_scenarios_held(model: UserModel, capacity: Capacity | None) -> UserModel:
    """The model with the linear rows alone. They leave out no solution that meets the capacity."""
    if capacity is None:
        return model
    held = np.flatnonzero(_is_likely(model, capacity))
    return _with_rows(model, model.losses[held], capacity.amount - model.base[held])


def loss_ceiling(model: UserModel, capacity: Capacity, seen: Lottery) -> tuple[float, bool]:
    """A `max_loss` for those rows, and whether the variables' bounds show that none is larger.

    Where they don't, or only at a size that would ruin the rows, it is a multiple of a `seen` loss.
    """
    losses = model.losses.tocoo()
    lower, upper = model.linear.bounds
    worst_terms = losses.data * np.where(losses.data > 0, upper[losses.col], lower[losses.col])
    largest = float((model.base + np.bincount(losses.row, worst_terms, len(model.base))).max())

    size = max(seen.largest - capacity.amount, seen.spread)
    if largest - capacity.amount <= MAX_SCALING * size:
        return largest, True
    return capacity.amount + ROOM_PAST_CAPACITY * size, False


def with_rare_scenarios_chosen(model: UserModel, capacity: Capacity, max_loss: float) -> UserModel:
    """The model with the binaries and the rows for the rarer scenarios."""
    chances = model.chances.to_numpy()
    rare = np.flatnonzero(~_is_likely(model, capacity) & (chances > 0))
    room = (max_loss - capacity.amount) * sparse.identity(len(rare))
    shares = sparse.csr_array(capacity.once_in * chances[rare][None])
    rows = sparse.bmat([[model.losses[rare], -room], [None, shares]])
    upper = np.append(capacity.amount - model.base[rare], 1 + SAME_RESULT)
    return _with_rows(_with_binaries(model, len(rare)), sparse.csr_array(rows), upper)


def _is_likely(model: UserModel, capacity: Capacity) -> NDArray[np.bool_]:
    return np.asarray(model.chances.to_numpy() > (1 + SAME_RESULT) / capacity.once_in)


def _with_rows(model: UserModel, rows: sparse.csr_array, upper: Array) -> UserModel:
    """The model with the further constraints rows @ x <= upper."""
    linear = model.linear
    matrix = sparse.csr_array(sparse.vstack((linear.matrix, rows)))
    row_bounds = Bounds(
        np.append(linear.row_bounds.lower, np.full(len(upper), -np.inf)),
        np.append(linear.row_bounds.upper, upper),
    )
    linear = replace(linear, matrix=matrix, row_bounds=row_bounds)
    return replace(model, linear=linear, rows=model.rows + [LABEL] * len(upper))


def _with_binaries(model: UserModel, count: int) -> UserModel:
    """The model with so many further columns, which are binary and in no row yet."""

    def widened(matrix: sparse.csr_array) -> sparse.csr_array:
        zeros = sparse.csr_array((matrix.shape[0], count))
        return sparse.csr_array(sparse.hstack((matrix, zeros)))

    old = model.linear
    linear = LinearModel(
        bounds=Bounds(
            np.append(old.bounds.lower, np.zeros(count)),
            np.append(old.bounds.upper, np.ones(count)),
        ),
        is_integer=np.append(old.is_integer, np.full(count, True)),
        matrix=widened(old.matrix),
        row_bounds=old.row_bounds,
        expressions=widened(old.expressions),
        constants=old.constants,
    )
    return replace(model, linear=linear)
