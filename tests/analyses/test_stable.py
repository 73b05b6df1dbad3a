import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reachmark
from reachmark.analyses.comparison.movement import movements
from reachmark.analyses.comparison.stable import long_run_matrix, stable_distribution
from studies import histories


def stable(matrix, releases):
    states = list("ABCD"[: len(matrix)])
    moves = pd.MultiIndex.from_product([states, states], names=["origin", "destination"]).to_frame(
        index=False
    )
    (movement,) = movements("given", moves.assign(parameter="movement", estimate=np.ravel(matrix)))
    return stable_distribution(movement, releases)


@given(st.integers(2, 12), st.integers(0, 2**32))
def test_an_irreducible_chain_gives_its_dominant_eigenvector(size, seed):
    matrix = np.random.default_rng(seed).dirichlet(np.ones(size), size)
    values, vectors = np.linalg.eig(matrix.T)
    dominant = vectors[:, values.real.argmax()].real
    assert long_run_matrix(matrix[None])[0] == pytest.approx(np.tile(dominant / dominant.sum(), (size, 1)))


@pytest.mark.parametrize("scale", [0.25, 1e-200])
def test_two_states_have_the_closed_form_however_rare_the_moves(scale):
    table = stable([[1 - scale, scale], [3 * scale, 1 - 3 * scale]], {"B": 1})
    assert table["estimate"].tolist() == pytest.approx([0.75, 0.25]) and not table["note"][0]


def test_a_periodic_chain_gives_the_share_of_time():
    assert stable([[0, 1], [1, 0.0]], {"A": 1})["estimate"].tolist() == pytest.approx([0.5, 0.5])


def test_a_reducible_chain_starts_from_the_releases_and_says_so():
    table = stable([[1, 0, 0], [0.1, 0.6, 0.3], [0, 0, 1]], {"A": 20, "B": 80})
    assert table["estimate"].tolist() == pytest.approx([0.2 + 0.8 / 4, 0, 0.8 * 3 / 4])
    assert "Animals leave B" in table["note"][0] and "{A} with {C}" in table["note"][0]


def test_a_move_never_seen_empties_a_state_for_the_mle_but_not_the_posterior():
    data = histories(["AA", "BA", "BB"], "AB", frequency=20)
    keys = {"fixed": {"survival": 1, "detection": 1}}
    mle, posterior = (
        stable_distribution(movements("f", fit.estimates, fit)[0], {"A": 1, "B": 2}).iloc[1]
        for fit in (reachmark.fit(data, bootstrap=5, **keys), reachmark.fit(data, "mcmc", draws=1000, **keys))
    )
    assert (mle.estimate, mle.lower) == (0, 0) and "exactly 0" in mle.note
    limit = 1 - 0.025 ** (1 / 20)  # exact, for 0 moves in 20
    assert mle.upper == pytest.approx(limit / (limit + 0.5), rel=0.1)
    rng = np.random.default_rng(0)
    up, down = rng.beta(1, 21, 10**6), rng.beta(21, 21, 10**6)
    assert posterior.estimate == pytest.approx(np.mean(up / (up + down)), abs=0.006)
    assert posterior.upper == pytest.approx(np.quantile(up / (up + down), 0.975), abs=0.03)


def test_unknown_movement_gives_no_stable_distribution():
    fit = reachmark.fit(
        histories(["AA", "AB"], "AB", frequency=9), bootstrap=0, fixed={"survival": 1, "detection": 1}
    )
    table = stable_distribution(movements("f", fit.estimates, fit)[0], {"A": 18})
    assert table["estimate"].isna().all() and "movement from B" in table["note"][0]
