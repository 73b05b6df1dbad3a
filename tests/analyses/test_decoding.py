import numpy as np
import pytest

import reachmark
from reachmark.analyses.decoding.abundance import abundance, captures
from reachmark.analyses.decoding.hidden_states import decode
from reachmark.errors import ReachmarkError
from reachmark.inference.totals import draw_abundance
from studies import histories, model_of, simulate


def test_tables_of_hidden_states_follow_the_closed_form():
    data = histories(["AAA", "A0A", "AA0", "A00", "0A0"], frequency=[20, 10, 30, 50, 5])
    fit = reachmark.fit(data, bootstrap=40, starts=2)
    tables, (phi, p) = decode(model_of(data), fit, seed=1), fit.estimates["estimate"]
    alive = phi * (1 - p) / (1 - phi * p)
    states = tables["hidden_states"].set_index(["animal", "time", "state"])
    assert states.loc[("a2", "3", "A"), ["unconditional", "fully_conditional"]].tolist() == pytest.approx(
        [phi**2, alive], abs=1e-6
    )
    assert ("a4", "1", "A") not in states.index
    assert (tables["paths"].query("animal == 'a1'").filter(regex="viterbi|sampled") == "A").all(axis=None)
    counts = tables["expected_counts"].set_index(["time", "state"])
    never = (phi * (1 - p)) ** 2 / (1 - phi + phi * (1 - p) * (1 - phi * p))
    row = counts.loc[("3", "A")]
    assert (
        row.estimate == pytest.approx(30 + 35 * alive + 50 * never) and row.lower < row.estimate < row.upper
    )
    assert counts.groupby("time")["estimate"].sum().tolist() == pytest.approx([110, 115, 115])


def test_negative_binomial_draws_have_the_known_moments():
    draws = draw_abundance(np.array([50.0]), np.full((100_000, 1), 0.25), np.random.default_rng(0))
    assert (draws.mean(), draws.var()) == pytest.approx((50 / 0.25, 50 * 0.75 / 0.25**2), rel=0.02)


def test_abundance_recovers_a_simulated_population():
    caught = np.random.default_rng(0).random((1000, 6)) < np.repeat([0.2, 0.5], 500)[:, None]
    seen = caught.any(axis=1)
    data = histories(caught[seen].astype(int), sex=np.repeat(["f", "m"], 500)[seen])
    fit = reachmark.fit(data, "mcmc", detection="~ sex", fixed={"survival": 1}, warmup=200, draws=300)
    table = abundance(captures(data, {}), fit, seed=1)
    assert table["caught"].tolist() == caught.sum(axis=0).tolist()
    assert (np.abs(table["estimate"] - 1000) < 3.5 * table["se"]).all() and (table["se"] < 80).all()


def test_abundance_is_refused_where_detection_follows_the_release():
    data = histories(simulate(80, 4, 0.8, 0.6))
    fit = reachmark.fit(data, detection="~ since_release", bootstrap=2, starts=1)
    with pytest.raises(ReachmarkError, match="since_release"):
        abundance(captures(data, {}), fit, seed=1)
