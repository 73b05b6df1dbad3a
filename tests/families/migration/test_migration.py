"""The migration model against enumeration, closed forms and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import CensoredData, weibull_min

import reachmark
from reachmark.data.passages.placing import from_arrivals
from reachmark.errors import ReachmarkError
from reachmark.families.migration.keys import RouteSimulation
from reachmark.families.migration.simulation import simulate_route
from reachmark.families.migration.tag_life import fit_weibull
from reachmark.runner.fit_one import fit_study
from reachmark.study.route import Route
from studies import finite_differences, fitted, histories, model_of, prepared, rows_of

# One branch has two lines and the other one. A second release joins below the fork.
FORK = {"Top": ["Upper"], "Upper": ["Left", "Right"], "Left": ["Weir"], "Weir": ["Mouth"]}
FORK |= {"Right": ["Mouth"], "Side": ["Mouth"], "Mouth": ["Sea"]}
LINE = {"Top": ["A"], "A": ["B"], "B": ["C"]}


def simulated(folder, route, **truth):
    """The keys of a study whose raw tables are simulated."""
    tables = simulate_route(Route(following=route), RouteSimulation(**truth))
    names = ["detections", "tags", "deployments", *["tag_life"] * ("tag_life" in truth)]
    for name in names:
        tables[name].to_csv(folder / f"{name}.csv", index=False)
    return {"route": route, "data": {name: f"{name}.csv" for name in names}}


def every_record(place, rates):
    """Each way to live, die, choose and be heard from a place on: the lines that heard, and its chance."""
    if place not in FORK:
        yield (), 1.0
        return
    yield (), 1 - rates["survival", place]
    for line in FORK[place]:
        arrives = rates["survival", place] * rates.get(("route", line), 1.0)
        for later, chance in every_record(line, rates):
            yield (line, *later), arrives * rates["detection", line] * chance
            yield later, arrives * (1 - rates["detection", line]) * chance


def test_the_likelihood_is_the_sum_over_every_way_through_a_fork():
    route = Route(following=FORK)
    names = [(kind, place) for kind in ("survival", "detection") for place in route.places]
    fish = [
        (site, *heard)
        for site in ("Top", "Side")
        for heard in dict(every_record(site, dict.fromkeys(names, 0.5)))
    ]
    arrival = np.array([[0.0 if place in own else np.nan for place in route.places] for own in fish])
    animals = pd.DataFrame(index=pd.Index(map(str, range(len(fish))), name="animal"))
    data = from_arrivals(route, arrival, np.zeros(len(fish)), animals, np.zeros(len(fish), bool))
    model = model_of(data, family="migration")
    theta = np.random.default_rng(1).normal(size=model.size)
    table = model.labels.assign(value=model.values(theta))
    place = table["destination"].fillna(table["origin"]).fillna(table["state"])
    rates = dict(zip(zip(table["parameter"], place, strict=True), table["value"], strict=True))
    expected = [sum(p for heard, p in every_record(own[0], rates) if heard == own[1:]) for own in fish]
    assert sum(expected) == pytest.approx(2)
    assert model.log_likelihood_by_history(theta) == pytest.approx(np.log(expected))
    value, gradient = model.log_likelihood(theta)
    assert value == pytest.approx(np.log(expected).sum())
    assert gradient == pytest.approx(
        finite_differences(lambda x: model.log_likelihood(x)[0], theta), abs=1e-6
    )


def test_raw_detections_on_a_fork_give_back_the_truth(tmp_path):
    keys = simulated(tmp_path, FORK, releases={"Top": 3000}, detection=0.8, shares={"Left": 3})
    keys["route"] = {place: lines for place, lines in FORK.items() if place != "Side"}
    fit = fitted(tmp_path, **keys, models={"m": {"family": "migration"}})
    truths = [
        (rows_of(fit, "route", destination="Left"), 0.75),
        (rows_of(fit, "cumulative_survival", state="Mouth"), 0.75 * 0.9**4 + 0.25 * 0.9**3),
        (rows_of(fit, "last_reach"), 0.9 * 0.8),
    ]
    for row, truth in truths:
        assert abs(row["estimate"].item() - truth) < 3 * row["se"].item() < 0.05
    assert rows_of(fit, "cumulative_survival", state="Sea")["status"].item() == "confounded"


def test_failing_tags_look_like_deaths_until_they_are_corrected_for(tmp_path):
    life = {"threshold": 2, "scale": 8, "tested": 400}
    keys = simulated(tmp_path, LINE, releases={"Top": 3000}, travel_days=3, tag_life=life)
    data = prepared(tmp_path, **keys, models={"m": {"family": "migration"}})[1]
    found = {
        curve: rows_of(
            reachmark.fit(data, family="migration", tag_life=curve, bootstrap=0),
            "cumulative_survival",
            state="B",
        ).iloc[0]
        for curve in ("ignored", "weibull", "empirical")
    }
    assert found["ignored"]["upper"] < 0.81 - 0.1
    for curve in ("weibull", "empirical"):
        assert abs(found[curve]["estimate"] - 0.81) < 3 * found[curve]["se"] < 0.1
        # The curve's own uncertainty is in the interval.
        assert (
            found[curve]["se"] / found[curve]["estimate"]
            > found["ignored"]["se"] / found["ignored"]["estimate"]
        )


def test_the_weibull_with_censored_tags_matches_scipy():
    days = 20 + 10 * np.random.default_rng(1).weibull(3, 200)
    censored, days = days > 32, days.clip(max=32)
    found = fit_weibull(days, censored, np.ones((1, 200)), exact=True)[0]
    assert found == pytest.approx(
        weibull_min.fit(CensoredData.right_censored(days, censored), 3, loc=20, scale=10), rel=1e-3
    )


def counted(**counts):
    return histories([name[1:] for name in counts], "1", list(counts.values()))


@pytest.mark.parametrize("known", [{"fixed": {"detection": 0.8}}, {"trials": {"2": [40, 50]}}])
def test_a_known_efficiency_parts_the_last_product(known):
    fit = reachmark.fit(counted(h11=60, h10=40), family="migration", bootstrap=0, **known)
    survival = rows_of(fit, "survival").iloc[0]
    variance = 0.4 / 60 + (0.2 / 40 if "trials" in known else 0)  # of the logarithm
    assert (survival["estimate"], survival["se"]) == pytest.approx((0.75, 0.75 * variance**0.5), abs=1e-5)


def test_paired_releases_give_the_ratio_of_survivals(tmp_path):
    route = {"Above": ["A"], "Below": ["A"], "A": ["B"]}
    survival = {"Above": 0.72, "Below": 0.9, "A": 0.9}
    keys = simulated(tmp_path, route, releases={"Above": 500, "Below": 400}, survival=survival, detection=1)
    study, data = prepared(
        tmp_path, **keys, models={"m": {"family": "migration", "paired_releases": {"Above": "Below"}}}
    )
    above, below = ((data.events[data.events[:, 0] == k, 1] > 0) for k in (1, 2))
    row = rows_of(fit_study(data, study), "paired_survival").iloc[0]
    variance = sum((1 - own.mean()) / own.sum() for own in (above, below))
    assert row["estimate"] == pytest.approx(above.mean() / below.mean(), abs=1e-5)
    assert row["se"] == pytest.approx(row["estimate"] * variance**0.5, rel=1e-3)


def test_survival_for_10_km_is_a_power_of_the_reach_s():
    keys = {"route": {"Top": ["A"]}, "lines": {"km": {"Top": 50, "A": 30}}, "fixed": {"detection": 1}}
    fit = reachmark.fit(counted(h11=64, h10=36), family="migration", bootstrap=0, **keys)
    assert rows_of(fit, "survival_per_10_km")["estimate"].item() == pytest.approx(0.8, abs=1e-6)


def test_the_tags_needed_are_those_of_a_binomial_share():
    precision = {"tags": [400], "half_width": 0.02, "replicates": 400}
    fit = reachmark.fit(
        counted(h11=70, h10=30), family="migration", fixed={"detection": 1}, precision=precision
    )
    # The 95% quantile of 400 errors is itself known to about 5%.
    assert fit.tables["precision"]["half_width"].item() == pytest.approx(1.96 * (0.21 / 400) ** 0.5, rel=0.15)


def test_a_line_out_of_the_water_misses_nobody(tmp_path):
    keys = simulated(tmp_path, LINE, releases={"Top": 2000})
    detections, deployments = (
        pd.read_csv(tmp_path / f"{name}.csv") for name in ("detections", "deployments")
    )
    detections.query("receiver != 'A receiver' or time < '2024-04-16'").to_csv(
        tmp_path / "detections.csv", index=False
    )
    deployments.loc[deployments["state"] == "A", "stop"] = "2024-04-15"
    deployments.to_csv(tmp_path / "deployments.csv", index=False)
    fit = fitted(tmp_path, **keys, models={"m": {"family": "migration"}})
    for row in (rows_of(fit, "detection", state="A"), rows_of(fit, "survival", origin="Top")):
        assert abs(row["estimate"].item() - 0.9) < 3 * row["se"].item() < 0.06


def test_a_condition_is_taken_when_the_fish_enters_the_reach(tmp_path):
    """Fish die more in high flow. One that died has no later time, which must not give it away."""
    rng, count = np.random.default_rng(1), 3000
    days = pd.date_range("2024-04-01", periods=60)
    flow, start = rng.integers(0, 2, len(days)), rng.integers(0, 40, count)
    tags = pd.DataFrame({"tag": [f"A69-1601-{k + 1}" for k in range(count)], "release_state": "Top"})
    tags["release_time"] = days[start] + pd.Timedelta(hours=12)
    heard = tags[rng.random(count) < np.where(flow[start], 0.6, 0.9)]
    pings = {"tag": heard["tag"], "station": "A", "time": heard["release_time"] + pd.Timedelta(days=3)}
    for name, table in {
        "tags": tags,
        "detections": pings,
        "conditions": {"date": days, "flow": flow},
    }.items():
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    fit = fitted(
        tmp_path,
        route={"Top": ["A"]},
        data={name: f"{name}.csv" for name in ("tags", "detections", "conditions")},
        models={"m": {"family": "migration", "survival": "~ flow", "fixed": {"detection": 1}}},
    )
    lived = tags.index.isin(heard.index)
    shares = [lived[flow[start] == level].mean() for level in (0, 1)]
    assert rows_of(fit, "survival")["estimate"].tolist() == pytest.approx(shares, abs=1e-5)


@pytest.mark.parametrize(("astray", "is_doubted"), [(100, True), (2, False)])
def test_many_releases_off_the_route_raise_a_doubt(astray, is_doubted, tmp_path):
    keys = simulated(tmp_path, LINE, releases={"Top": 200})
    tags = pd.read_csv(tmp_path / "tags.csv").rename(columns={"release_state": "release_station"})
    tags.loc[: astray - 1, "release_station"] = "Hatchery"
    tags.to_csv(tmp_path / "tags.csv", index=False)
    keys |= {"models": {"m": {"family": "migration"}}}
    with pytest.raises(ReachmarkError, match="'Hatchery', which is not on the `route`"):
        prepared(tmp_path, **keys)
    data = prepared(tmp_path, **keys, cleaning={"unplaced": "first_detection"})[1]
    assert any(f"{astray} fish are released at 'Hatchery'" in note for note in data.notes) == is_doubted


ATLAS = "".join(
    f"R,1,{tag},2024-04-01 08:00,2024-04-02 08:00,{site},1.0,2024-04-0{day} 08:00,\n"
    for tag in ("a", "b")
    for site, day in (("Dam", 3), ("Sea", 4))
)


def test_the_first_row_of_an_atlas_file_is_no_header_and_no_row_may_be_missing(tmp_path):
    (file := tmp_path / "atlas.csv").write_text(ATLAS)
    assert reachmark.read_histories(file).events.tolist() == [[1, 2, 3]] * 2
    file.write_text(ATLAS.replace(",b,", ",c,", 1))
    with pytest.raises(ReachmarkError, match=r"line 3.*'c' lacks a row"):
        reachmark.read_histories(file)
