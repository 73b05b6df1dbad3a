"""How often an MLE's 95% intervals miss the truth when moves are rare. All data are simulated.

    python benchmarks/intervals.py [--studies 200] [--bootstrap 200] [--designs unseen,reaches]

It exits with 1 if any quantity is missed in more than a tenth of the studies, beyond chance.
"""

import argparse
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import binom
from threadpoolctl import threadpool_limits

from reachmark.analyses.comparison.annual import add_annual_survival
from reachmark.analyses.management.keys import Management
from reachmark.analyses.management.questions import START, Questions
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.sample import Sample
from reachmark.data.histories import Histories
from reachmark.families.multistate.keys import MultistateModel
from reachmark.families.multistate.model import build_multistate
from reachmark.inference.fit import Fit
from reachmark.inference.mle import fit_mle
from reachmark.study.fits import MleFit

SURVIVAL, DETECTION, OCCASIONS, HORIZON = 0.9, 0.7, 10, 60
MOST_MISSES = 0.1


@dataclass(frozen=True)
class Design:
    releases: list[int]  # by state, all on the first occasion
    moves: list[list[float]]  # staying takes what is left
    model: dict[str, Any] = field(default_factory=dict)
    copies: int = 1  # each animal is recorded this many times, and c-hat says so

    @property
    def movement(self) -> np.ndarray:
        moves = np.array(self.moves)
        return moves + np.diag(1 - moves.sum(axis=1))


ONE_RARE = [[0, 0.1, 0], [0.1, 0, 0.005], [0, 0.04, 0]]
ADJACENT = {"moves": "adjacent"}
DESIGNS = {
    "unseen": Design([30, 30, 20], ONE_RARE, ADJACENT),
    "seldom": Design([30, 30, 20], [[0, 0.1, 0], [0.1, 0, 0.025], [0, 0.03, 0]], ADJACENT),
    "empty front": Design([40, 40, 0], ONE_RARE, ADJACENT),
    "reaches": Design(
        [40, 40, 40, 10], [[0, 0.08, 0.005, 0], [0.1, 0, 0.02, 0], [0, 0.05, 0, 0.01], [0, 0, 0.1, 0]]
    ),
    "formula": Design(
        [30, 30, 20],
        [[0, 0.012, 0], [0.05, 0, 0.012], [0, 0.05, 0]],
        ADJACENT | {"movement": "~ direction"},
    ),
    "by time": Design([30, 30, 20], ONE_RARE, ADJACENT | {"survival": "~ time"}),
    "overdispersed": Design([30, 30, 20], ONE_RARE, ADJACENT, copies=3),
}


def histories(events: np.ndarray, states: int, frequency: Any) -> Histories:
    return Histories(
        states=tuple("ABCD"[:states]),
        occasions=pd.DataFrame(index=[str(t + 1) for t in range(events.shape[1])]),
        events=events.astype(np.int16),
        animals=pd.DataFrame(index=[str(row) for row in range(len(events))]),
        frequency=np.broadcast_to(frequency, len(events)).astype(float),
        removed=np.zeros(len(events), dtype=bool),
        simulated=True,
    )


def simulate(design: Design, rng: np.random.Generator) -> Histories:
    state = np.repeat(np.arange(len(design.releases)), design.releases)
    alive, events = np.ones(len(state), dtype=bool), [state + 1]
    for _ in range(OCCASIONS - 1):
        alive &= rng.random(len(state)) < SURVIVAL
        state = (rng.random((len(state), 1)) > design.movement.cumsum(axis=1)[state, :-1]).sum(axis=1)
        events.append((state + 1) * (alive & (rng.random(len(state)) < DETECTION)))
    return histories(np.column_stack(events), len(design.releases), design.copies)


def truth(design: Design) -> np.ndarray:
    """The move into the last state, each stable share, arrival in the last state, and survival for a year."""
    values, vectors = np.linalg.eig(design.movement.T)
    stable, step = vectors[:, values.real.argmax()].real, SURVIVAL * design.movement
    start = np.array(design.releases[:-1]) / sum(design.releases[:-1])
    arrival = sum(start @ np.linalg.matrix_power(step[:-1, :-1], k) @ step[:-1, -1] for k in range(HORIZON))
    return np.array([design.movement[-2, -1], *stable / stable.sum(), arrival, SURVIVAL**12])


def limits(fit: Fit, data: Histories, design: Design) -> np.ndarray:
    """(quantities, 2) in the order of `truth`."""
    sample, (before, front) = Sample.of(fit), data.states[-2:]
    spec = Management(front=[front], horizon=HORIZON)
    questions = Questions(spec, sample, data.states, [], np.array(design.releases, dtype=float))
    (rates,), _ = future_rates(sample, data, MultistateModel(**design.model))
    move = fit.estimates.query(f"origin == '{before}' and destination == '{front}'")
    arrival = questions.arrival(rates).query(f"origin == '{START}' and step == {HORIZON}")
    fit.summary["formulas"] = {"survival": design.model.get("survival")}
    add_annual_survival(fit, data.occasions, "month")
    shares = questions.stable(rates).iloc[: len(data.states)]
    return pd.concat([move, shares, arrival, fit.tables["annual_survival"]])[["lower", "upper"]].to_numpy()


def misses(design: Design, studies: int, spec: MleFit, seed: int) -> pd.DataFrame:
    found, true = [], truth(design)
    for study in range(studies):
        data = simulate(design, np.random.default_rng([seed, study]))
        model = build_multistate(data, MultistateModel(**design.model))
        fit = fit_mle(model, spec.model_copy(update={"seed": study}), c_hat=design.copies)
        found.append(limits(fit, data, design))
    lower, upper = np.transpose(found, (2, 0, 1))
    return pd.DataFrame(
        {
            "quantity": [
                "move to the front",
                *(f"stable share of {s}" for s in data.states),
                "arrival",
                "annual survival",
            ],
            "truth": true,
            "shown": np.isfinite(lower).sum(axis=0),
            "too_low": (upper < true).sum(axis=0),
            "too_high": (lower > true).sum(axis=0),
            "zero_width": (lower == upper).sum(axis=0),
            "median_width": np.nanmedian(upper - lower, axis=0),
        }
    )


def binomial_coverage(animals: int = 100) -> pd.Series:
    """Exactly, for each true chance of moving, with survival and detection fixed at 1."""
    spec = MleFit(model="m", method="mle", starts=1, bootstrap=0)
    keys, ends = MultistateModel.model_validate({"fixed": {"survival": 1, "detection": 1}}), []
    for moved in range(40):
        counts = np.array([animals - moved, moved, 5, 5])
        data = histories(np.array([[1, 1], [1, 2], [2, 1], [2, 2]]), 2, counts).select(counts > 0)
        estimates = fit_mle(build_multistate(data, keys), spec).estimates
        ends.append(estimates.query("origin == 'A' and destination == 'B'")[["lower", "upper"]].iloc[0])
    (lower, upper), true = np.transpose(ends), np.linspace(0.005, 0.1, 951)[:, None]
    chance = binom.pmf(np.arange(len(ends)), animals, true)
    return pd.Series((chance * ((lower <= true) & (true <= upper))).sum(axis=1), true[:, 0])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--studies", type=int, default=200)
    parser.add_argument("--bootstrap", type=int, default=200)
    parser.add_argument("--designs", default=",".join(DESIGNS))
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()

    spec, failed = MleFit(model="m", method="mle", starts=3, bootstrap=options.bootstrap), False
    with threadpool_limits(1):
        covered = binomial_coverage()
        print(
            f"A move among 100 animals, with a true chance of 0.005 to 0.1: coverage is {covered.mean():.1%} "
            f"on average, and {covered.min():.1%} at worst (at {covered.idxmin():.4f})."
        )
        for name in options.designs.split(","):
            table = misses(DESIGNS[name], options.studies, spec, options.seed)
            missed = table["too_low"] + table["too_high"]
            table["missed"] = missed / table["shown"]
            print(f"\n{name} (simulated)\n{table.to_string(index=False, float_format='%.3f')}", flush=True)
            failed |= bool((binom.sf(missed - 1, table["shown"], MOST_MISSES) < 0.01).any())
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
