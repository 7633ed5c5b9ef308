"""A study's designs as a matrix that a model can take, thinned to a well-spread sample."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asktell.problem.space import Floats
from asktell.search.ranking import Rows

LEAST_CELLS = 50  # along each variable: designs within 2% of each other count as copies
MOST_CONSIDERED = 10_000  # distinct designs, taken evenly over the study, which bounds the time
MOST_CHOICES = 16  # the commonest values of a choice get a column each; the rest look alike


@dataclass(frozen=True)
class Column:
    """One variable's value in each trial: its place from 0 to 1, or the index of a choice."""

    values: Floats
    is_choice: bool = False


@dataclass(frozen=True)
class Sample:
    #: The chosen trials. Each is as far as can be from those before it.
    rows: Rows
    #: A row for each of them. A choice takes a column of 0 and 1 for each of its values.
    x: Floats
    #: For each column of `x`, the index of its variable.
    variables: Rows


def well_spread(columns: Sequence[Column], most: int) -> Sample:
    """Up to `most` trials that cover the searched region, however closely a search converged."""
    rows = _distinct(columns, most)
    blocks = [_encoded(column, rows) for column in columns]
    variables = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    order = _farthest_first(x := np.hstack(blocks), most)
    return Sample(rows[order], x[order], variables)


def _distinct(columns: Sequence[Column], most: int) -> Rows:
    """One trial per cell of a grid, since near copies would flatter a cross-validation."""
    steps = max(LEAST_CELLS, round(most ** (1 / len(columns))))
    cells = [c.values if c.is_choice else np.rint(c.values * steps) for c in columns]
    firsts = np.sort(np.unique(np.column_stack(cells), axis=0, return_index=True)[1])
    kept: Rows = np.linspace(0, len(firsts) - 1, min(len(firsts), MOST_CONSIDERED)).astype(np.intp)
    return firsts[kept]


def _encoded(column: Column, rows: Rows) -> Floats:
    values = column.values[rows]
    if not column.is_choice:
        return values[:, None]
    commonest = np.argsort(-np.bincount(values.astype(int)))[:MOST_CHOICES]
    return np.asarray(values[:, None] == commonest, dtype=float)


def _farthest_first(x: Floats, most: int) -> Rows:
    squares, gaps, order = (x * x).sum(axis=1), np.full(len(x), np.inf), [0]
    for _ in range(min(len(x), most) - 1):
        gaps = np.minimum(gaps, squares - 2 * (x @ x[order[-1]]) + squares[order[-1]])
        gaps[order[-1]] = -np.inf
        order.append(int(gaps.argmax()))
    return np.array(order)
