"""What the pattern of a Jacobian says, worked out once for a model.

The linear model is ``F+ E x_(t+1) + F0 x_t + F- x_(t-1) + Fe e_t = 0``. Three things help:

* Equations and variables are put in upper block triangular order. Elimination then fills little
  in, never mixes blocks, and gives exact zeros where one block cannot affect another.
* F+ and F- are each written as a product L R with the least inner dimension that the pattern
  allows. A few *links*, R x, then carry all that passes from one period to the next. A link is one
  variable, or all the leads (or lags) of one equation.
* *Passive* variables, such as observed growth rates, affect no link. They are left out until the
  dynamics are known.
"""

from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from .._types import Array

LAG, CURRENT, LEAD, SHOCK = range(4)


class Structure(NamedTuple):
    """Index tables for the compiled solver, with equations and variables in block order.

    Attributes
    ----------
    entries : ndarray
        For each nonzero: its equation, its variable or shock, and its timing.
    left : ndarray
        For each nonzero of [L+ L-]: its equation, link and value. A value is a position among
        the Jacobian's nonzeros, and the position past the last stands for 1.
    right : ndarray
        For each nonzero of [R+; R-]: its variable, link and value.
    variables : ndarray
        For each variable: its position in the model, and among the lagged ones (or -1).
    counts : ndarray
        The number of passive variables, which come first. Then those of the links, in their
        order: for leads, for lags, and for the lags that passive equations alone hold.
    """

    entries: Array
    left: Array
    right: Array
    variables: Array
    counts: Array


def analyse(n: int, rows: Array, columns: Array) -> Structure:
    """Build the tables for a Jacobian [lag | current | lead | shocks] with `n` equations."""
    timing = np.minimum(columns // n, SHOCK)
    index, moving = columns - n * timing, timing != SHOCK
    equations, variables, passive = _block_order(n, rows[moving], index[moving], timing[moving])
    lagged = np.unique(index[timing == LAG])
    state = np.full(n, -1)
    state[lagged] = np.arange(len(lagged))
    rows = np.argsort(equations)[rows]
    index[moving] = np.argsort(variables)[index[moving]]

    links: dict[tuple[int, bool, int], int] = {}
    left, right, one, ends = set(), set(), len(rows), [0]
    for kind, active in ((LEAD, True), (LAG, True), (LAG, False)):
        at = np.flatnonzero((timing == kind) & ((rows >= passive) == active))
        by_variable = _covering_columns(n, rows[at], index[at])[index[at]] | (not active)
        places = np.where(by_variable, index[at], rows[at])
        for place, alone, entry in sorted(zip(places, by_variable, at, strict=True)):
            link = links.setdefault((kind, alone, place), len(links))
            left.add((rows[entry], link, entry if alone else one))
            right.add((index[entry], link, one if alone else entry))
        ends.append(len(links))
    return Structure(
        np.column_stack((rows, index, timing)).astype(np.int64),
        np.array(sorted(left), dtype=np.int64).reshape(-1, 3),
        np.array(sorted(right), dtype=np.int64).reshape(-1, 3),
        np.column_stack((variables, state[variables])).astype(np.int64),
        np.array([passive, *np.diff(ends)], dtype=np.int64),
    )


def _graph(n: int, rows: Array, columns: Array) -> csr_array:
    places = rows.astype(np.int32), columns.astype(np.int32)
    return csr_array((np.ones(len(rows)), places), shape=(n, n))


def _block_order(n: int, rows: Array, columns: Array, timing: Array) -> tuple[Array, Array, int]:
    """Order equations and variables so that blocks depend on later ones. Count the passive."""
    equation_of = maximum_bipartite_matching(_graph(n, rows, columns), perm_type="row")
    if (equation_of < 0).any():  # singular at all parameters, which the QZ method will report
        return np.arange(n), np.arange(n), 0
    owners = np.argsort(equation_of)[rows]
    count, block = connected_components(_graph(n, owners, columns), connection="strong")
    users: dict[int, set[int]] = {each: set() for each in range(count)}
    for user, used in zip(block[owners].tolist(), block[columns].tolist(), strict=True):
        users[used] |= {user} - {used}
    order = list(TopologicalSorter(users).static_order())
    active = np.zeros(count, dtype=bool)
    active[block[columns[timing != CURRENT]]] = active[block[owners[timing == LEAD]]] = True
    for each in order:
        active[each] |= any(active[user] for user in users[each])
    # Within a block, eliminating the variables of few equations first keeps the fill small.
    keys = np.bincount(columns, minlength=n), np.argsort(order)[block], active[block]
    variables = np.lexsort(keys)
    return equation_of[variables], variables, int(n - active[block].sum())


def _covering_columns(n: int, rows: Array, columns: Array) -> Array:
    """Mark the columns in a smallest set of rows and columns that holds every nonzero.

    By König's theorem, they are those that alternating paths reach from the unmatched rows.
    """
    graph = _graph(n, rows, columns)
    row_of = maximum_bipartite_matching(graph, perm_type="row")
    covering = np.zeros(n, dtype=bool)
    waiting = np.setdiff1d(rows, row_of).tolist()
    while waiting:
        row = waiting.pop()
        for column in graph.indices[graph.indptr[row] : graph.indptr[row + 1]]:
            if not covering[column]:
                covering[column] = True
                waiting.append(row_of[column])
    return covering
