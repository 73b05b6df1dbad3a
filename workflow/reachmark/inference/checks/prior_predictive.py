"""What the priors imply before any data, beside the study's own counts."""

import numpy as np
import pandas as pd

from reachmark.inference.checks.replicates import Events, affordable_replicates, follows_releases, replicate
from reachmark.inference.draws import Array
from reachmark.inference.findings import Finding
from reachmark.inference.fit import QUANTILES
from reachmark.inference.labels import listing
from reachmark.kernels.sequences import NO_OBSERVATION
from reachmark.models.model import HiddenMarkov

REPLICATES = 50
_SPREAD = {"lower": QUANTILES[0], "lower_quartile": 0.25, "upper_quartile": 0.75, "upper": QUANTILES[1]}


def _shares(model: HiddenMarkov, events: Events) -> dict[str, float]:
    """Summaries of one study, each between 0 and 1."""
    sequences, units = model.sequences, model.layout.units.name or "unit"
    releases = follows_releases(model)
    is_sighting = ~np.isin(model.layout.events, model.layout.endings)[events.event]
    counted = is_sighting & ~(events.is_first & releases)
    looked = (sequences.context != NO_OBSERVATION) & sequences.active[:, :, None]
    chances = sequences.last - sequences.first if releases else looked.sum(axis=(1, 2))
    first = np.unique(events.unit[counted], return_index=True)[1]
    seen = events.weight[counted]
    shares = {
        f"{units}s seen {'again' if releases else 'at all'}": seen[first].sum() / sequences.weight.sum(),
        f"{'occasions' if releases else 'visits'} with a sighting": seen.sum() / (sequences.weight @ chances),
    }
    if releases and len(set(model.layout.events) - set(model.layout.endings)) > 2:
        moved = counted & (events.event != np.roll(events.event, 1))
        shares["sightings in a new state"] = events.weight[moved].sum() / seen.sum() if seen.size else np.nan
    return shares


def compare_with_prior(
    model: HiddenMarkov, thetas: Array, implied: dict[str, dict[str, Array]], rng: np.random.Generator
) -> Finding:
    """`implied` holds draws by kind and name. Studies simulated from thetas join them, beside the data."""
    count, observed = affordable_replicates(model, REPLICATES), _shares(model, Events.of(model.sequences))
    studies = pd.DataFrame([_shares(model, events) for events in replicate(model, thetas[:count], rng)])
    kinds = implied | {
        "data": {name: own.dropna().to_numpy() for name, own in studies.dropna(axis=1, how="all").items()},
    }
    table = pd.DataFrame(
        [
            (kind, name, draws.mean(), *np.quantile(draws, list(_SPREAD.values())))
            for kind, quantities in kinds.items()
            for name, draws in quantities.items()
        ],
        columns=["kind", "quantity", "estimate", *_SPREAD],
    )
    table["observed"] = table["quantity"].map(observed).where(table["kind"] == "data").astype(float)
    # Vague priors put most real studies in a tail, so only a gap beyond every replicate is worth a word.
    surprises = [
        f"{name} ({observed[name]:.0%}, where the priors give {draws.min():.0%} to {draws.max():.0%})"
        for name, draws in kinds["data"].items()
        if abs(observed[name] - np.clip(observed[name], draws.min(), draws.max())) > 0.1
    ]
    note = (
        f"The data are unlike any of {count} studies simulated from the priors "
        f"in the share of {listing(surprises)}."
    )
    return Finding(table, {"outside_prior_predictive": len(surprises)}, [note] if surprises else [])
