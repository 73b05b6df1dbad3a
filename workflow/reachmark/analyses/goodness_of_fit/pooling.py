"""Merge sparse rows and columns by U-CARE's rules, so that the statistics can be compared with its own."""

import numpy as np

from reachmark.analyses.goodness_of_fit.releases import Table

LEAST_EXPECTED = 2


def is_sparse(table: Table) -> bool:
    """Whether independence of rows and columns expects too few animals in some cell."""
    return bool(table.sum(axis=1).min() * table.sum(axis=0).min() < LEAST_EXPECTED * table.sum())


def pool_delays(table: Table) -> Table:
    """Merge neighbouring columns, which are in order of time: the last two, then at the thinner end."""
    table = table.copy()
    while table.shape[1] > 2 and is_sparse(table):
        table[:, -2] += table[:, -1]
        table = table[:, :-1]
        if table[:, 0].sum() < table[:, -1].sum():
            table = table[:, ::-1]
    return table


def pool(table: Table, bases: int = 0) -> Table:
    """Merge the thinnest rows or columns until the table is not sparse or has one degree of freedom.

    The last `bases` rows are the bases of a mixture, and are never merged.
    """
    # Empty columns merge with each other first, so all but one can go at once.
    keep = table.sum(axis=0) > 0
    keep[keep.argmin()] = True
    table = table[:, keep]
    while True:
        rows, columns = table.sum(axis=1), table.sum(axis=0)
        free_rows = len(rows) - bases
        rows_can_merge, columns_can_merge = free_rows > (1 if bases else 2), len(columns) > max(bases, 1) + 1
        row, column = int((rows if columns_can_merge else rows[:free_rows]).argmin()), int(columns.argmin())
        if rows[row] * columns[column] >= LEAST_EXPECTED * rows.sum():
            return table
        column_is_thinner = rows[row] / len(columns) > columns[column] / len(rows)
        if columns_can_merge and (column_is_thinner or row >= free_rows or not rows_can_merge):
            table = _merge(table.T, column, columns).T
        elif rows_can_merge:
            table = _merge(table, row, rows[:free_rows])
        else:
            return table


def _merge(table: Table, row: int, totals: Table) -> Table:
    """Add the thinnest of the other rows to `row`."""
    totals[row] = np.inf
    other = int(totals.argmin())
    table[row] += table[other]
    return np.delete(table, other, axis=0)
