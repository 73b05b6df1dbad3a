"""Test whether some multinomial samples are mixtures of others, the bases."""

import numpy as np
from scipy import special

from reachmark.analyses.goodness_of_fit.independence import independence
from reachmark.analyses.goodness_of_fit.null import DRAWS, Null, Outcome, chi_square
from reachmark.analyses.goodness_of_fit.pooling import is_sparse, pool
from reachmark.analyses.goodness_of_fit.releases import Table
from reachmark.kernels.jit import compiled

STARTS = 8
ROUGH, FINE = 1e-4, 1e-8  # tolerances of a fit
MOST_THIN_CELLS = 0.2  # the share of cells that may expect less than one animal in a chi-square test
# Besag and Clifford's sequential test stops drawing once the table is plainly not extreme.
ENOUGH_AS_EXTREME = 10
MOST_DRAWS = 999
_TIE = 0.01  # in Pearson's statistic, which a rough fit gives no better


def mixture(missed: Table, seen: Table) -> Outcome:
    """Pearson's test that each row of `missed` is drawn from a weighted mean of the rows of `seen`.

    Both are (state last seen, delay, state next seen). The rows of `seen` are the bases.
    """
    # A state needs a base unless no animal in the table comes from it or goes to it.
    seen = seen[seen.any(axis=(1, 2)) | missed.any(axis=(1, 2)) | missed.any(axis=(0, 1))]
    if not missed.any():
        return Outcome()
    if not seen.any(axis=(1, 2)).all():
        return Outcome(method="empty state")
    bases = len(seen)
    table = np.vstack([missed, seen]).reshape(len(missed) + bases, -1)
    if bases == 1:
        return independence(table)
    if np.count_nonzero(table.any(axis=0)) <= bases:
        return Outcome()
    table = pool(table, bases)
    table = np.ascontiguousarray(table[table.any(axis=1)][:, table.any(axis=0)])
    mixtures = len(table) - bases
    df = mixtures * (table.shape[1] - bases)
    random = np.random.default_rng(0)
    even = np.full((mixtures, bases), 1 / bases)
    # Full margins are not enough: where animals seldom move far, the mixture itself expects empty cells.
    if is_sparse(table) or (_fit(table, even, ROUGH) < 1).mean() > MOST_THIN_CELLS:
        p, replicates = _simulated_p(table, even, random)
        return Outcome(float(special.chdtri(df, p)), df, "bootstrap", nulls=(_like(replicates, df),))
    starts = [even, *random.dirichlet(np.ones(bases), size=(STARTS - 1, mixtures))]
    fits = (_fit(table, start, FINE) for start in starts)
    best = max(fits, key=lambda expected: special.xlogy(table, expected).sum())
    return Outcome(_pearson(table, best), df, "chi-square", nulls=(chi_square(df),))


def _simulated_p(table: Table, start: Table, random: np.random.Generator) -> tuple[float, Table]:
    """A parametric bootstrap, and its statistics: in sparse tables these run well above the chi-square."""
    # A rough fit will do, since the table and its replicates are fitted alike.
    observed = _pearson(table, _fit(table, start, ROUGH))
    # Half an animal spread over each base lets the replicates show rare moves that the table happens to lack.
    smoothed = table.copy()
    smoothed[len(start) :] += 0.5 / table.shape[1]
    expected = _fit(smoothed, start, ROUGH)
    animals = np.maximum(np.rint(table.sum(axis=1)), 1).astype(np.int64)
    shares = expected / expected.sum(axis=1, keepdims=True)
    as_extreme, replicates = 0, []
    for draws in range(1, MOST_DRAWS + 1):
        replicate = random.multinomial(animals, shares).astype(float)
        replicates.append(_pearson(replicate, _fit(replicate, start, ROUGH)))
        as_extreme += replicates[-1] >= observed - _TIE
        if as_extreme == ENOUGH_AS_EXTREME:
            return as_extreme / draws, np.array(replicates)
    return (as_extreme + 1) / (MOST_DRAWS + 1), np.array(replicates)


def _like(replicates: Table, df: int) -> Null:
    """The statistics that the bootstrap would give to tables like its own, many of which are tied."""
    as_extreme = (replicates[None, :] >= np.sort(replicates)[::-1, None] - _TIE).sum(axis=1)
    is_tied = np.bincount(as_extreme)[as_extreme] > 1

    def draw(rng: np.random.Generator) -> Table:
        tail = 1 - rng.random(DRAWS)
        rank = np.ceil(tail * len(replicates)).astype(int) - 1
        tail = np.where(is_tied[rank], as_extreme[rank] / len(replicates), tail)
        waits, wait = np.unique(
            rng.negative_binomial(ENOUGH_AS_EXTREME, tail.clip(1e-4)), return_inverse=True
        )
        p = ENOUGH_AS_EXTREME / (ENOUGH_AS_EXTREME + waits)
        return np.sqrt(special.chdtri(df, p.clip(1 / (MOST_DRAWS + 1))))[wait]

    return draw


def _pearson(table: Table, expected: Table) -> float:
    return float(((table - expected) ** 2 / expected).sum())


@compiled
def _fit(table: Table, start: Table, tolerance: float) -> Table:
    """Expected counts at the maximum likelihood, by EM from the weights `start` (mixtures, bases)."""
    mixtures, bases = start.shape
    columns = table.shape[1]
    totals = np.zeros(mixtures + bases)
    for row in range(mixtures + bases):
        for column in range(columns):
            totals[row] += table[row, column]
    weights, new_weights = start.copy(), np.zeros((mixtures, bases))
    shares, counts = np.zeros((bases, columns)), np.zeros((bases, columns))
    for base in range(bases):
        for column in range(columns):  # EM never leaves a zero, so start away from it
            shares[base, column] = (table[mixtures + base, column] + 0.5) / (
                totals[mixtures + base] + 0.5 * columns
            )
    expected = np.zeros((mixtures + bases, columns))
    for _ in range(20_000):
        change = 0.0
        for base in range(bases):
            for column in range(columns):
                counts[base, column] = table[mixtures + base, column]
                expected[mixtures + base, column] = totals[mixtures + base] * shares[base, column]
        for row in range(mixtures):
            for column in range(columns):
                share = 0.0
                for base in range(bases):
                    share += weights[row, base] * shares[base, column]
                expected[row, column] = totals[row] * share
                if table[row, column] > 0:
                    for base in range(bases):
                        animals = table[row, column] * weights[row, base] * shares[base, column] / share
                        counts[base, column] += animals
                        new_weights[row, base] += animals / totals[row]
            for base in range(bases):
                change = max(change, abs(new_weights[row, base] - weights[row, base]))
                # The floors keep every expected count above zero.
                weights[row, base], new_weights[row, base] = max(new_weights[row, base], 1e-100), 0.0
        for base in range(bases):
            total = 0.0
            for column in range(columns):
                total += counts[base, column]
            for column in range(columns):
                change = max(change, abs(counts[base, column] / total - shares[base, column]))
                shares[base, column] = max(counts[base, column] / total, 1e-100)
        if change < tolerance:
            break
    return expected
