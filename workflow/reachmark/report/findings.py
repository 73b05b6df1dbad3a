"""What was found, in plain sentences."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from reachmark.analyses.management.keys import step_name
from reachmark.data.sightings import transition_counts
from reachmark.data.surveys import Surveys
from reachmark.inference.labels import index_columns
from reachmark.report.run import Run
from reachmark.words import counted, number, opening, percent, series, the_fits, with_interval

_MOST_SOURCES, _MOST_SENTENCES = 4, 8


@dataclass(frozen=True)
class Findings:
    source: str
    sentences: list[str]
    link: str  # the part of the page that has the rest


def findings(run: Run, barred: set[str]) -> Iterator[Findings]:
    """Nothing is quoted from a fit that has not converged, or that the verdict has `barred`."""
    yield Findings("The data", list(_of_data(run)), "data")
    advice = {fit: run.json(f"management/{fit}/findings.json").get("findings") for fit in run.summaries}
    usable = [fit for fit in advice if fit not in barred and not barred >= set(run.fits)]
    advisers = run.leaders([fit for fit in usable if advice[fit]])[:_MOST_SOURCES]
    for fit in [fit for fit in run.leading if fit in usable][:_MOST_SOURCES]:
        # The answers for managers begin with the stable distribution.
        if run.plans[fit].model.can("totals"):
            said = list(_of_totals(run, fit))[:_MOST_SENTENCES]
        else:
            said = [*_of_rates(run, fit), *run.plans[fit].model.findings(run.estimates[fit], run.data)]
            if run.study.states_are_ordered and not advisers:
                said += _of_stable_distribution(run, fit)
        if said:
            yield Findings(_source(run, "Estimates", fit), said, f"fits-{fit}")
    for fit in advisers:
        said = list(advice[fit] or [])[:_MOST_SENTENCES]
        yield Findings(_source(run, "Outlook", fit), said, f"management-{fit}")
    if not run.fits and (said := run.json("array/findings.json").get("findings", [])):
        yield Findings("The receivers", said[:_MOST_SENTENCES], "array")


def _source(run: Run, subject: str, fit: str) -> str:
    animals = run.animals_of(fit)
    return f"{subject}{f' for {animals}' * bool(animals)}, from {the_fits([fit])}"


def _of_data(run: Run) -> Iterator[str]:
    if isinstance(surveys := run.data, Surveys):
        yield f"The study has {survey_size(surveys)}."
        found = (surveys.detected == 1).any(axis=(0, 2, 3))
        yield f"Of these sites, {found.sum():,} ({found.mean():.0%}) had a detection at some time."
        return
    histories = run.histories
    events, frequency, labels = histories.events, histories.frequency, histories.labels
    states = len(histories.states)
    step = step_name(run.study).replace("step", "occasion")
    when = (
        f"over {counted(len(labels), step)} ({labels[0]} to "
        f"{labels[-1]}){f' in {states} states' * (states > 1)}"
    )
    if route := histories.route:
        when = f"past {counted(states - len(route.release_sites), 'line')}"
    yield f"The study follows {counted(frequency.sum(), 'animal')} {when}."
    if (tagged := histories.tagged or 0) > len(events):
        yield f"These are {len(events):,} of the {tagged:,} that were tagged."
    again = frequency @ ((events > 0).sum(axis=1) > 1)
    verb = "heard" if run.study.is_telemetry else "seen"
    said = f"Of these, {again:,.0f} ({again / frequency.sum():.0%}) were {verb} on a later occasion"
    if histories.heard is not None:
        said = f"Of those followed, {histories.heard:,} were heard at some time, {again:,.0f} "
        said += f"({again / frequency.sum():.0%}) on an occasion after their release"
    if route:
        said = f"Of these, {again:,.0f} ({again / frequency.sum():.0%}) passed a line that heard them"
    elif states > 1:
        known = (events > 0) & (events <= states)
        moved = np.where(known, events, 0).max(axis=1) > np.where(known, events, states).min(axis=1)
        said += f", and {frequency @ moved:,.0f} were recorded in more than one state"
    yield from [f"{said}."] * (bool(again) or not histories.has_death_codes)
    if histories.has_death_codes and histories.death is not None:
        yield f"{opening(counted(frequency @ (histories.death < events.shape[1]), 'death'))} were observed."
    rows = run.table("cleaning.csv", ("rows",))
    if len(dropped := rows[(rows["outcome"] == "dropped") & (rows["rows"] > 0)]):
        read, most = rows["rows"].iloc[0], dropped.loc[dropped["rows"].idxmax()]
        yield (
            f"Cleaning dropped {dropped['rows'].sum():,.0f} of {counted(read, 'row')} "
            f"({percent(dropped['rows'].sum() / read)}), most often as “{most['reason']}”."
        )


def survey_size(surveys: Surveys) -> str:
    species, sites, seasons, _ = surveys.detected.shape
    labels = surveys.occasions.index
    return (
        f"{counted(surveys.made.sum(), 'visit')} to {counted(sites, 'site')} over "
        f"{counted(seasons, 'season')} ({labels[0]} to {labels[-1]})"
        + f", for {species} species"
        * (species > 1)
    )


def _of_totals(run: Run, fit: str) -> Iterator[str]:
    member = next(iter(run.summaries[fit].get("averaged", [fit])))
    for quantity, rows in run.table(f"fits/{member}/totals.csv").groupby("quantity", sort=False):
        show = percent if str(quantity).startswith(("share", "annual")) else number
        subject = f"The {'mean number of ' * str(quantity).endswith('at a site')}{quantity}"
        first, last = rows.iloc[0], rows.iloc[-1]
        if len(rows) == 1:
            yield f"{subject} is {with_interval(last, show)}."
        else:
            now, then = (f"{with_interval(row, show)} in {row['time']}" for row in (last, first))
            yield f"{subject} is {now}, against {then}."


def time_units(run: Run) -> tuple[str, str]:
    """What survival and movement refer to. They differ where the intervals are unequal."""
    time, step, between = run.study.time, step_name(run.study), "from one occasion to the next"
    if time.interval_unit:
        return f"a {time.interval_unit}", between
    if time.intervals or time.dates:
        return "a unit of time" if time.intervals else "over the median interval", between
    return (between, between) if step == "step" else (f"a {step}", f"a {step}")


def _of_rates(run: Run, fit: str) -> Iterator[str]:
    table = run.estimates[fit]
    table = table[table["estimate"].notna() & ~table["status"].isin(["fixed", "confounded"])]
    rows = dict(list(table.groupby("parameter", sort=False)))
    survival_unit, movement_unit = time_units(run)
    movement_unit = survival_unit if run.plans[fit].model.moves_by_rates() else movement_unit
    for name, subject in run.plans[fit].model.subjects.items():
        if name in rows:
            yield _span(subject, rows[name], survival_unit * (name == "survival"))
        if name == "survival" and survival_unit != "a year":
            yield from annual_survival(run.summaries[fit])
    if "movement" in rows and {"origin", "destination"} <= set(table):
        stays = rows["movement"]["origin"] == rows["movement"]["destination"]
        if stays.any():
            own = rows["movement"][stays].drop(columns="destination").rename(columns={"origin": "state"})
            yield _span("The chance that a survivor stays where it is", own, movement_unit)
        yield from _clearest_move(run, fit, rows["movement"][~stays], movement_unit)


def annual_survival(summary: Mapping[str, Any]) -> Iterator[str]:
    table = pd.DataFrame(summary.get("annual_survival", [])).infer_objects()
    if table.empty:
        return
    table = table[table["estimate"].notna() & ~table["over"].str.isdigit()]  # calendar years are in the table
    for over, rows in table.groupby("over", sort=False):
        when = {"average year": "Over a year", "later years": "In each later year"}.get(
            over, f"In the {over}"
        )
        said = _span(f"{when}, survival", rows.drop(columns=["over", "years_observed"]))
        yield said + " That is extrapolated from less than a year." * bool(rows["years_observed"].max() < 1)


def _clearest_move(run: Run, fit: str, moves: pd.DataFrame, unit: str) -> Iterator[str]:
    """By the lower limit, or a move from a state with hardly any animals would often lead."""
    histories = run.histories_of(fit)
    origin, destination = (
        pd.Index(histories.codes).get_indexer(moves[end]) for end in ("origin", "destination")
    )
    seen = np.where((origin >= 0) & (destination >= 0), transition_counts(histories)[origin, destination], 0)
    if (lower := np.where(seen > 0, moves["lower"].fillna(0), 0)).any():
        move, times = moves.iloc[lower.argmax()], counted(seen[lower.argmax()], "time")
        where = _place(move, [c for c in index_columns(moves) if c not in ("origin", "destination")])
        yield (
            f"The clearest move is from {move['origin']} to {move['destination']}{where}: "
            f"{with_interval(move, unit=unit)}. It was seen {times}{' in all' * bool(where)}."
        )


def _place(row: pd.Series, columns: list[str]) -> str:
    """` in Alton in winter`, or ` for sex female`."""
    labels = row[columns].dropna().to_dict()
    where = "".join(f" in {labels.pop(name)}" for name in ("state", "season") if name in labels)
    rest = ", ".join(f"{name} {value}" for name, value in labels.items())
    return where + (rest and f" for {rest}")


def _span(subject: str, rows: pd.DataFrame, unit: str = "", show: Callable[[float], str] = percent) -> str:
    low, high = rows.loc[rows["estimate"].idxmin()], rows.loc[rows["estimate"].idxmax()]
    index = index_columns(rows)
    if low["estimate"] == high["estimate"]:
        return f"{subject} is {with_interval(low, show, unit)}{_place(low, index) * (len(rows) == 1)}."

    def places(row: pd.Series) -> str:
        others = int((rows["estimate"] == row["estimate"]).sum()) - 1
        return _place(row, index) + f" and {counted(others, 'other')}" * bool(others)

    ends = f"{with_interval(low, show, unit)}{places(low)} to {with_interval(high, show)}{places(high)}"
    return f"{subject} ranges from {ends}."


def _of_stable_distribution(run: Run, fit: str) -> Iterator[str]:
    table = run.table("stable_distribution.csv")
    if table.empty:
        return
    table = table.dropna(subset="estimate")
    own = table[table["fit"] == fit]
    if own.empty or own["state"].duplicated().any():
        return  # with several strata there is no one answer
    most = own.loc[own["estimate"].idxmax()]
    yield f"Movement alone would gather the largest share in {most['state']}: {with_interval(most)}."
    rivals = [other for other in run.fits if run.converged(other)]
    rivals = [other for other in rivals if run.animals_of(other) == run.animals_of(fit)]
    leaders = table[table["fit"].isin(rivals)].sort_values("estimate").groupby("fit").tail(1)
    if len(others := leaders[leaders["state"] != most["state"]]):
        places = series(list(others["state"].unique()))
        yield f"That is not settled: {the_fits(list(others['fit']))} would put it in {places}."
