"""Telling the variables that the scenarios share from each scenario's recourse.

A variable in just one scenario's loss belongs to that scenario, and one in several is shared. A row
belongs to the scenarios of its variables. A variable in no loss is judged in the same way by its
rows, and that is repeated until nothing changes. What is left stands apart from every scenario, and
so is shared too.

An extensive form may give each scenario its own copy of a shared variable, and tie the copies by
rows x = y. Those count as one variable, for which the first copy stands.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..preferences.lottery import Indices
from .linear_model import LinearModel


def shared_columns(model: LinearModel, losses: sparse.csr_array) -> Indices:
    """The columns that the scenarios share. `losses` is (scenarios, columns)."""
    copies = _copies(model)
    in_rows = (abs(model.matrix) @ copies).astype(bool)  # (rows, variables)
    owners = (abs(losses) @ copies).astype(bool).tocsr()  # (scenarios, variables)

    while True:
        owner_counts = owners.sum(axis=0)
        recourse = owners.multiply(owner_counts == 1)
        reached = (recourse @ in_rows.T @ in_rows.multiply(owner_counts == 0)).astype(bool)
        if not reached.count_nonzero():
            break
        owners = owners + reached

    by_variable = copies.tocsc()
    first_copies = by_variable.indices[by_variable.indptr[:-1]]
    return np.sort(first_copies[owner_counts != 1])


def _copies(model: LinearModel) -> sparse.csr_array:
    """A (columns, variables) matrix that says of which variable each column is a copy."""
    matrix = model.matrix
    lower, upper = model.row_bounds
    has_two_terms = np.diff(matrix.indptr) == 2
    is_tie = has_two_terms & (lower == 0) & (upper == 0) & (matrix.sum(axis=1) == 0)
    ties = abs(matrix[np.flatnonzero(is_tie)])

    _, variable_of_column = connected_components(ties.T @ ties, directed=False)
    columns = np.arange(matrix.shape[1])
    return sparse.csr_array((np.ones(len(columns)), (columns, variable_of_column)))
