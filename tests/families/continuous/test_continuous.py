"""From raw detections to the likelihood, against a fine grid of occasions and simulated truths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import reachmark
import walking
from reachmark.errors import ReachmarkError
from reachmark.families.continuous.whereabouts import whereabouts
from reachmark.inference.mle import fit_mle
from reachmark.notes import doubts_among
from reachmark.study.fits import MleFit
from studies import finite_differences, model_of, prepared, rows_of

START, POOLS = pd.Timestamp("2024-01-01"), ["A", "B", "C"]
CONTINUOUS = {"family": "continuous"}


def on(day):
    return START + pd.Timedelta(days=day)


def study(folder, pings, tags, **tables):
    """`pings` are (tag, state, day), and each of the `tags` is released in A on day 0.25."""
    tables["detections"] = pd.DataFrame(
        [(tag, f"R{state}", on(day)) for tag, state, day in pings], columns=["tag", "receiver", "time"]
    )
    tables["tags"] = pd.DataFrame(tags).assign(release_time=on(0.25), release_state="A")
    tables.setdefault(
        "deployments",
        pd.DataFrame({"receiver": ["RA", "RB", "RC"], "state": POOLS, "start": on(0), "stop": on(60)}),
    )
    for name, table in tables.items():
        pd.DataFrame(table).to_csv(folder / f"{name}.csv", index=False)
    keys = {"states": POOLS, "time": {"step": "week"}, "data": {name: f"{name}.csv" for name in tables}}
    return prepared(folder, **keys, models={"m": CONTINUOUS})[1]


def test_detections_a_day_apart_make_one_visit_and_ties_make_no_move(tmp_path):
    pings = [("t1", "B", 2), ("t1", "B", 3), ("t1", "B", 5), ("t1", "A", 6), ("t1", "B", 6), ("t1", "A", 7)]
    visits = study(tmp_path, pings, {"tag": ["t1"]}).visits
    first_day = (START - pd.Timestamp(0)).days
    assert visits["state"].tolist() == ["B", "B", "A"]
    assert (visits[["first", "last"]] - first_day).to_numpy().tolist() == [[2, 3], [5, 6], [6, 7]]


RATES = {
    "mortality_rate": 0.1,
    "departure_rate": 3.0,
    "straying_rate": 1.5,
    "returning_rate": 0.8,
    "removal_rate": 0.2,
}
CHANCES = {"near_on_arrival": 0.3, "near_at_release": 0.6, "search_detection": 0.7, "recovery": 0.4}
FLOW = 1 + np.arange(60) % 7 / 5
# By animal: its visits as (state, start, stop), and its end. The last day of a visit has no detection.
RECORDS = {
    "t1": ([("A", 1, 3.5), ("C", 20.25, 21.25), ("B", 29, 30)], 30, "censored"),
    "t2": ([("B", 6, 7)], 18.5, "removed"),
    "t3": ([("A", 2, 3)], 25, "censored"),
    "t4": ([("A", 10, 10.5)], 10.5, "removed"),
    "t5": ([], 15.5, "died"),
}
SEARCHES = {12.5: ("B", {"t1", "t3"}), 16.5: ("C", {"t1"})}


def rates_on(day):
    """(12, 12) a week: near, far and visiting in each pool; then dead, removed and found dead."""
    rates, receivers = np.zeros((12, 12)), [1, 2 if day >= 14 else 1, 0 if 4 <= day < 9 else 1]
    for pool in range(3):
        near, far, visiting = own = 3 * pool + np.arange(3)
        rates[near, far], rates[far, near] = RATES["straying_rate"], RATES["returning_rate"]
        rates[near, visiting], rates[visiting, near] = 2.0 * receivers[pool], RATES["departure_rate"]
        rates[own, 9:] = 0.1 * (1 - 0.4), RATES["removal_rate"], 0.1 * 0.4
        for other in {pool - 1, pool + 1} & {0, 1, 2}:
            rates[own, 3 * other : 3 * other + 2] = 0.5 * FLOW[int(day)] * np.array([0.3, 0.7])
    return rates - np.diag(rates.sum(axis=1))


def on_a_grid(tag, steps_a_day=2**22, known=None):
    """The forward algorithm over tiny occasions. `known` is a day and the hidden states allowed then."""
    visits, end, ending = RECORDS[tag]
    step, unheard = 1 / steps_a_day / 7, np.isin(np.arange(12), [0, 1, 3, 4, 6, 7, 9])
    mass, allowed = np.append([0.6, 0.4], np.zeros(10)), unheard
    for day in np.arange(0.25, end, 0.25):
        if day in SEARCHES:
            there = np.arange(12) // 3 == POOLS.index(SEARCHES[day][0])
            mass = mass * (0.7 * there if tag in SEARCHES[day][1] else 1 - 0.7 * there)
        mass = mass * (np.isin(np.arange(12), known[1]) if known and day == known[0] else 1)
        at = [3 * POOLS.index(state) + 2 for state, start, stop in visits if start <= day < stop]
        before, allowed = allowed, np.arange(12) == at[0] if at else unheard
        if (before != allowed).any():
            mass = mass @ rates_on(day - 0.1) * allowed
        mass = mass @ np.linalg.matrix_power((np.eye(12) + step * rates_on(day)) * allowed, steps_a_day // 4)
    return mass.sum() if ending == "censored" else mass @ rates_on(end - 0.1)[:, 10 + (ending == "died")]


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """Effort and flow that change, expiry, removals, a death and two searches."""
    pings = [
        (tag, state, day)
        for tag, (visits, *_) in RECORDS.items()
        for state, start, stop in visits
        for day in (*np.arange(start, stop - 1, 0.5), max(stop - 1, start))
    ]
    tags = {
        "tag": list(RECORDS),
        "expiry_time": [None, None, on(25), None, None],
        "removal_time": [None, on(18.5), None, on(10.5), on(15.5)],
    }
    deployments = pd.DataFrame(
        [
            ("RA", "A", 0, 60),
            ("RB", "B", 0, 60),
            ("R2", "B", 14, 60),
            ("RC", "C", 0, 4 - 1e-5),
            ("RC", "C", 9, 60),
        ],
        columns=["receiver", "state", "start", "stop"],
    )
    deployments[["start", "stop"]] = deployments[["start", "stop"]].map(lambda day: on(day).round("s"))
    fixes = [(tag, on(day - 0.1), state) for day, (state, found) in SEARCHES.items() for tag in sorted(found)]
    tables = {
        "deployments": deployments,
        "fixes": pd.DataFrame(fixes, columns=["tag", "time", "state"]),
        "conditions": {"date": [on(day) for day in range(60)], "flow": FLOW},
    }
    data = study(tmp_path_factory.mktemp("everything"), pings, tags, **tables)
    data.followed.loc[data.followed["animal"] == "t5", "ending"] = "died"
    return data


def at_the_truth(data):
    model = model_of(data, **CONTINUOUS, movement="~ log(flow)", detection="~ 1")
    labels, combinations = model.coefficients()
    logits = {name: np.log(p / (1 - p)) for name, p in CHANCES.items()}
    logs = {name: np.log(rate) for name, rate in (RATES | {"visit_rate": 2.0, "movement_rate": 0.5}).items()}
    wanted = np.where(labels["term"] == "Intercept", labels["parameter"].map(logits | logs), 1.0)
    return model, np.linalg.solve(combinations, wanted)


def test_the_likelihood_is_the_limit_of_a_fine_grid_of_occasions(everything):
    model, theta = at_the_truth(everything)
    assert model.log_likelihood_by_history(theta) == pytest.approx(
        np.log([*map(on_a_grid, RECORDS)]), abs=1e-5
    )
    slopes = finite_differences(lambda x: model.log_likelihood(x)[0], theta)
    assert model.log_likelihood(theta)[1] == pytest.approx(slopes, abs=1e-6)


def test_many_animals_share_products_and_get_the_same_likelihood(everything):
    copies = [f"{tag}-{k}" for tag in RECORDS for k in range(4)]
    tables = {
        name: pd.concat(
            [(own := getattr(everything, name)).assign(animal=own["animal"] + f"-{k}") for k in range(4)]
        )
        for name in ("visits", "followed", "fixes")
    }
    many = everything.select(np.arange(5).repeat(4))
    model, theta = at_the_truth(replace(many, animals=many.animals.set_axis(copies), **tables))
    assert model.log_likelihood_by_history(theta)[::4] == pytest.approx(
        np.log([*map(on_a_grid, RECORDS)]), abs=1e-5
    )
    slopes = finite_differences(lambda x: model.log_likelihood(x)[0], theta)
    assert model.log_likelihood(theta)[1] == pytest.approx(slopes, abs=1e-5)


def test_whereabouts_are_those_of_the_grid(everything):
    table = whereabouts(*at_the_truth(everything), ["2024-01-11"]).set_index(["animal", "day"])
    for tag, day in [("t1", 10), ("t3", 10), ("t3", 21), ("t2", 14)]:
        expected = [
            on_a_grid(tag, known=(day, own)) / on_a_grid(tag) for own in ([0, 1], [3, 4], [6, 7], [9])
        ]
        assert table["probability"][table.index == (tag, day)].tolist() == pytest.approx(
            [*expected, 0], abs=2e-6
        )
    sure = table[table["probability"] == 1]["state"]
    assert (sure["t1", 21], sure["t2", 21], sure["t5", 21]) == ("C", "removed", "dead")


def test_the_model_s_own_simulation_gives_back_every_rate(everything):
    rows = np.zeros(3000, int)
    names, many = [f"fish {k}" for k in range(len(rows))], everything.select(rows)
    followed = everything.followed.iloc[np.arange(len(rows)) % 5].assign(animal=names)
    tables = {
        "followed": followed,
        "visits": everything.visits.replace({"animal": dict(zip(RECORDS, names, strict=False))}),
    }
    model, theta = at_the_truth(replace(many, animals=many.animals.set_axis(names), **tables))
    simulated = model.simulate(theta, np.random.default_rng(1))
    fit = fit_mle(simulated, MleFit(model="m", method="mle", starts=2, bootstrap=0))
    errors = (fit.coefficients["estimate"] - model.coefficients()[1] @ theta) / fit.coefficients["se"]
    assert errors.abs().max() < 3.3 and fit.coefficients["se"].max() < 0.6


@pytest.fixture(scope="module")
def walkers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("walkers")
    keys, moved = walking.write_study(
        folder, np.random.default_rng(1), 0.6, fish=150, months=12, passage=0.02
    )
    return prepared(folder, **keys, models={"m": CONTINUOUS})[1], moved


@pytest.mark.parametrize(
    "keys",
    [
        {"method": "mle", "starts": 3, "bootstrap": 0},
        pytest.param({"method": "mcmc"}, marks=pytest.mark.slow),
    ],
)
def test_fish_that_walk_along_a_river(walkers, keys):
    data, moved = walkers
    fit = reachmark.fit(data, **CONTINUOUS, **keys)
    deaths, moves = rows_of(fit, "mortality_rate").iloc[0], rows_of(fit, "movement")
    assert fit.summary["converged"] and abs(deaths["estimate"] - walking.MORTALITY) < 3 * deaths["se"] < 0.03
    near = np.abs(np.subtract.outer(range(4), range(4))).ravel() == 1
    assert (np.abs(moves["estimate"] - moved.ravel())[near] < 3 * moves["se"][near]).all()
    assert "quick returns" not in [doubt.check for doubt in doubts_among(fit.summary["notes"])]
    leaving = deaths["estimate"] + rows_of(fit, "movement_rate", origin="B")["estimate"].sum()
    assert rows_of(fit, "residence_time", state="B")["estimate"].item() == pytest.approx(
        1 / leaving, rel=0.02
    )


def test_a_few_fish_that_cross_again_and_again_raise_a_doubt(tmp_path):
    pings = [(f"t{k}", "AB"[day % 2 * (k < 2)], 2 * day + 1) for k in range(20) for day in range(25)]
    data = study(tmp_path, pings, {"tag": [f"t{k}" for k in range(20)]})
    fit = reachmark.fit(data, **CONTINUOUS, movement="~ 1", detection="~ 1", phases=1, starts=2, bootstrap=0)
    assert "animals differ" in [doubt.check for doubt in doubts_among(fit.summary["notes"])]


def test_short_trips_over_a_boundary_raise_a_doubt(tmp_path):
    """Each fish is in B for an hour on every Wednesday, and so never ends a week there."""
    pings = [(f"t{k}", "A", day) for k in range(20) for day in range(1, 50)]
    pings += [(f"t{k}", "B", day + 0.5) for k in range(20) for day in range(2, 50, 7)]
    data = study(tmp_path, pings, {"tag": [f"t{k}" for k in range(20)]})
    fit = reachmark.fit(data, **CONTINUOUS, movement="~ 1", detection="~ 1", phases=1, starts=2, bootstrap=0)
    assert "quick returns" in [doubt.check for doubt in doubts_among(fit.summary["notes"])]


def test_animals_that_vanish_after_release_are_named_and_can_be_allowed_for(tmp_path):
    """Of 60 fish, 40 are heard only on their first days. The rest stay by a receiver for 50 days."""
    pings = [(f"t{k}", "A", day + 0.5) for k in range(60) for day in range(0, 50 if k < 20 else 3, 2)]
    data = study(tmp_path, pings, {"tag": [f"t{k}" for k in range(60)]})
    keys = CONTINUOUS | {
        "phases": 1,
        "detection": "~ 1",
        "forbidden": [("A", "B"), ("B", "A"), ("B", "C"), ("C", "B")],
    }
    fits = [
        reachmark.fit(data, **keys, survival=f"~ {term}", starts=2, bootstrap=0)
        for term in ("1", "I(since_release == 0)")
    ]
    assert ["transients" in [own.check for own in doubts_among(fit.summary["notes"])] for fit in fits] == [
        True,
        False,
    ]
    first, later = (rows_of(fits[1], "survival", since_release=age)["estimate"].item() for age in ("0", "3"))
    assert first < 0.4 and later > 0.99


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"forbidden": [("A", "B")]}, "record of animal 't1': A, B"),
        ({"survival": "~ seen_last"}, "needs occasions"),
        ({"fixed": {"survival": 1}}, "`fixed` names 'survival'"),
        ({"dates": ["2031-01-01"]}, "outside the study"),
    ],
)
def test_what_it_cannot_fit_is_refused(tmp_path, keys, message):
    with pytest.raises(ReachmarkError, match=message):
        model_of(study(tmp_path, [("t1", "B", 2), ("t1", "B", 20)], {"tag": ["t1"]}), **CONTINUOUS, **keys)


def test_fixes_of_no_known_animal_are_refused_with_their_line(tmp_path):
    fixes = {"tag": ["x9"], "date": ["2024-01-05"], "state": ["B"]}
    with pytest.raises(ReachmarkError, match=r"fixes.csv, line 2.*'x9' is not an animal"):
        study(tmp_path, [("t1", "B", 2), ("t1", "B", 20)], {"tag": ["t1"]}, fixes=fixes)
