"""Chains that settle in different modes, grouped (Fig. 5 of Labuzzetta et al.)."""

from typing import Any

import numpy as np
import pandas as pd

from reachmark.inference.draws import Array, thinned
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit, summarise_draws
from reachmark.inference.labels import describe, label_columns, listing


def group_chains(values: Array) -> list[Array]:
    """The chains in each mode, from draws (chains, draws, Q), in the order of their first chains.

    Two chains are apart if, for some estimate, the central 80% of their draws do not overlap.
    """
    from scipy.cluster.hierarchy import fcluster, linkage
    from scipy.spatial.distance import squareform

    low, high = np.quantile(thinned(values), [0.1, 0.9], axis=1)
    # Chains that differ only in how close to 0 they come are not in different modes.
    above = np.array([(own > high + 1e-4).sum(axis=1) for own in low])
    # Complete linkage, or a chain that visits two modes would join them into one.
    mode = fcluster(linkage(squareform(above + above.T), "complete"), 0.5, "distance")
    return sorted((np.flatnonzero(mode == number) for number in np.unique(mode)), key=min)


def chain_names(chains: list[int]) -> str:
    return f"chain{'s' * (len(chains) > 1)} {', '.join(map(str, chains[:12]))}{', ...' * (len(chains) > 12)}"


def find_modes(fit: Fit) -> Finding:
    """The table holds every estimate in every mode. The mode of highest density is first."""
    assert fit.draws is not None
    values, log_density = thinned(fit.draws.values), fit.draws.statistics.get("lp")
    groups = group_chains(values)
    groups.sort(key=lambda chains: -len(chains) if log_density is None else -log_density[chains].mean())
    labels, tables = label_columns(fit.estimates), []
    modes: list[dict[str, Any]] = []
    for number, chains in enumerate(groups, start=1):
        density = np.nan if log_density is None else float(log_density[chains].mean())
        modes.append({"chains": (chains + 1).tolist(), "log_density": density})
        about = {"mode": number, "chains": " ".join(map(str, chains + 1)), "log_density": density}
        own = summarise_draws(values[chains]) if len(groups) > 1 else fit.estimates
        shown = {name: own[name] for name in ("estimate", "se", "lower", "upper")}
        tables.append(labels.assign(**about, **shown)[list(dict.fromkeys([*about, *labels, *shown]))])
    table = pd.concat(tables, ignore_index=True)
    notes = [_note(modes, labels, table["estimate"].to_numpy().reshape(len(modes), -1))] if modes[1:] else []
    return Finding(table, {"modes": modes}, notes)


def _note(modes: list[dict[str, Any]], labels: pd.DataFrame, means: Array) -> str:
    groups = [
        chain_names(mode["chains"])
        + ("" if np.isnan(mode["log_density"]) else f" at a mean log density of {mode['log_density']:.1f}")
        for mode in modes
    ]
    widest = int(np.ptp(means, axis=0).argmax())
    least, most = means[:, widest].min(), means[:, widest].max()
    return (
        f"The chains settled in {len(modes)} different modes: {listing(groups)}. They differ most in "
        f"{describe(labels.iloc[widest])}, from {least:.2f} to {most:.2f}. "
        "The number of chains in a mode says nothing of its probability, so the pooled estimates mean "
        "little. Judge each mode in modes.csv against what you know, and state that knowledge as priors."
    )
