"""Whether the data can bear the estimates."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components, shortest_path

from reachmark.data.histories import Histories
from reachmark.data.sightings import sparse_states, too_few_resightings, transition_counts
from reachmark.notes import doubts_among
from reachmark.report.run import Run
from reachmark.report.trust.verdicts import Check
from reachmark.words import counted, percent, series, with_interval

_UNDETECTABLE = 0.02


def doubts(run: Run) -> Iterator[Check]:
    """Those raised in reading and cleaning."""
    for doubt in doubts_among(run.data.notes):
        size = ""
        for fit in run.leading[:1]:
            refit = run.rivals(fit).dropna(subset="survival_after").query("rival == @doubt.check")
            for row in refit.itertuples():
                size = f" Put right, survival is {percent(row.survival_after)} in place of "
                size += f"{percent(row.survival_before)}."
        yield Check(doubt.check, doubt.verdict, doubt + size, "data")


def checks(run: Run) -> Iterator[Check]:
    if not isinstance(run.data, Histories):
        return
    for animals in dict.fromkeys(map(run.animals_of, run.fits)):
        fits = tuple(fit for fit in run.fits if run.animals_of(fit) == animals)
        histories, whose = run.histories_of(fits[0]), f"For {animals}: " * bool(animals)
        needing = tuple(fit for fit in fits if run.plans[fit].model.needs_resightings)
        if doubt := too_few_resightings(histories, run.study.is_telemetry) if needing else None:
            yield Check(doubt.check, doubt.verdict, whose + doubt, "data", needing)
        for fit in [fit for fit in run.leading if fit in fits]:
            if len(histories.states) > 1 and len(moves := _estimated(run, fit, "movement")):
                yield from _sparse_states(run, fit, histories, whose)
                yield from _hidden_animals(run, fit, histories)
                if not (doubt and doubt.verdict == "stop"):
                    yield from _unseen_moves(run, fit, histories, moves, whose)


def _estimated(run: Run, fit: str, parameter: str) -> pd.DataFrame:
    table = run.estimates[fit]
    return table[(table["parameter"] == parameter) & (table["status"] != "fixed")]


def _observable(run: Run, fit: str, histories: Histories) -> list[str]:
    hidden = getattr(run.plans[fit].model, "unobservable", ())
    return [state for state in histories.states if state not in hidden]


def _sparse_states(run: Run, fit: str, histories: Histories, whose: str) -> Iterator[Check]:
    counts, observable = sparse_states(histories), _observable(run, fit, histories)
    if sparse := [f"{state} ({counted(n, 'time')})" for state, n in counts.items() if state in observable]:
        text = (
            f"Too sparse to estimate well: animals were seldom seen again from {series(sparse)}. Rates "
            "there, and the stable distribution, rest mostly on the model and the priors. Merge states, or "
            "use priors."
        )
        yield Check("sparse states", "care", whose + text, "data")


def _unseen_moves(
    run: Run, fit: str, histories: Histories, moves: pd.DataFrame, whose: str
) -> Iterator[Check]:
    """Where the model lets animals reach a state that none was seen to reach, by any route."""
    states, every = _observable(run, fit, histories), pd.Index(histories.states)
    origin, destination = (every.get_indexer(moves[end]) for end in ("origin", "destination"))
    if min(origin.min(), destination.min()) < 0:
        return  # the moves are between attributes of the states
    allowed, shown = np.zeros((len(every),) * 2, bool), np.ix_(*[every.get_indexer(states)] * 2)
    allowed[origin, destination] = True
    seen = np.ascontiguousarray(transition_counts(histories)[shown] > 0)
    lacking = np.isfinite(shortest_path(allowed))[shown] & ~np.isfinite(shortest_path(seen))
    if not lacking.any():
        return
    count, part = connected_components(seen, connection="strong")
    # The smallest group of states that is cut off says most about where the gap is.
    cut = [
        (inside.sum(), word, inside)
        for inside in (part == k for k in range(count))
        for word, (crossed, wanted) in {"enter": (seen, lacking), "leave": (seen.T, lacking.T)}.items()
        if not crossed[~inside][:, inside].any() and wanted[~inside][:, inside].any()
    ]
    gap = "Some states are joined by no move that was seen."
    names: list[str] = []
    if cut:
        _, word, inside = min(cut, key=lambda option: option[0])
        names = list(np.array(states)[inside])
        gap = f"No animal was seen to {word} {' or '.join(names)}."
    text = f"{gap} The stable distribution and arrival there rest on a move never seen"
    stable = run.table("stable_distribution.csv")
    if len(stable) and len(own := stable[(stable["fit"] == fit) & stable["state"].isin(names[:1])]) == 1:
        known = own.dropna(subset="estimate").iterrows()
        text += "".join(f": the share of {row['state']} is {with_interval(row)}" for _, row in known)
    text += (
        ". Quote the interval and not the estimate, or use priors. If the move is impossible, set "
        "`forbidden`."
    )
    matters = run.study.states_are_ordered or run.study.management is not None
    yield Check("unseen moves", "care" if matters else "note", whose + text, "fits")


def _hidden_animals(run: Run, fit: str, histories: Histories) -> Iterator[Check]:
    """A state that is never searched well can soak up every animal that vanishes."""
    detection, table = _estimated(run, fit, "detection"), run.estimates[fit]
    if "state" not in detection:
        return
    best = detection.groupby("state")["estimate"].max()
    if (blind := best[best < _UNDETECTABLE]).empty:
        return
    moves = table[table["parameter"] == "movement"].groupby(["origin", "destination"])["estimate"].mean()
    matrix = moves.unstack().reindex(index=histories.states, columns=histories.states).fillna(0.0)
    released = histories.events[np.arange(len(histories.events)), histories.first] - 1
    alive = np.bincount(released, histories.frequency, len(histories.codes))[: len(matrix)]
    shares = np.mean([alive := alive @ matrix.to_numpy() for _ in histories.occasions.index[1:]], axis=0)
    if (share := shares[matrix.index.isin(blind.index)].sum() / max(shares.sum(), 1e-300)) > 0.5:
        text = (
            f"The fit “{fit}” puts most animals ({share:.0%}) in "
            f"{series(list(blind.index))}, where they cannot be detected (detection is at most "
            f"{percent(blind.max())}). That is its way to explain animals that vanished, so survival and the "
            "moves into that state are far too high. Give the states one detection, or merge them."
        )
        yield Check("hidden animals", "care", text, f"fits-{fit}")
