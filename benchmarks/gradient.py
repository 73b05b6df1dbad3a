"""The cost of the log density with its gradient, as ratios measured in one run.

    python benchmarks/gradient.py

The peer is the forward algorithm by animal in numba, which gives the value alone. All data are simulated.
"""

import time
from collections.abc import Callable

import numba
import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.simulator import simulate_study
from reachmark.families.multistate.model import build_multistate
from reachmark.inference.density import Density
from reachmark.kernels.posterior import log_posterior
from reachmark.models.priors import build_prior
from reachmark.runner.loading import load_study
from reachmark.runner.study import Study
from reachmark.version import project_root

ROUNDS = 41


@numba.njit(fastmath={"contract", "reassoc"}, error_model="numpy")
def forward_by_animal(events, first, survival, detection, movement):
    """events (H, T), detection (T, S), movement (S, S). Scaled, with one logarithm a history."""
    states = len(movement)
    transition = survival * movement
    alive, onward, total = np.empty(states), np.empty(states), 0.0
    for h in range(len(events)):
        alive[:] = 0.0
        alive[events[h, first[h]] - 1], dead, product = 1.0, 0.0, 1.0
        for t in range(first[h] + 1, events.shape[1]):
            event = events[h, t]
            dead = dead + (1 - survival) * (1 - dead) if event == 0 else 0.0
            scale = dead
            for j in range(states):
                mass = 0.0
                for i in range(states):
                    mass += alive[i] * transition[i, j]
                onward[j] = mass * (1 - detection[t, j] if event == 0 else detection[t, j] * (event == j + 1))
                scale += onward[j]
            product, dead = product * scale, dead / scale
            for j in range(states):
                alive[j] = onward[j] / scale
        total += np.log(product)
    return total


def enlarged(study: Study, animals: int = 1, occasions: int = 1, states: int = 1) -> Histories:
    """The default study's histories. With more states, copies of the river share the animals."""
    assert study.simulation and study.states
    (truth,) = study.simulation.populations.values()
    months = pd.period_range(study.time.start, periods=42 * occasions, freq="M")
    releases = [
        str(pd.Period(month) + 42 * k) for k in range(occasions) for month in study.simulation.release_months
    ]
    truth = truth.model_copy(
        update={
            "releases": [-(-n * animals // states) for n in truth.releases] * states,
            "detection": {season: values * states for season, values in truth.detection.items()},
            "movement": np.kron(np.eye(states), truth.movement).tolist(),
        }
    )
    names = [f"{state} {k}" for k in range(states) for state in study.states]
    changed = {
        "populations": {"silver": truth},
        "release_months": releases,
        "receivers": [1] * len(names),
        "pings": 1,
    }
    keys = study.model_copy(
        update={"states": names, "time": study.time.model_copy(update={"end": str(months[-1])})}
    )
    table = simulate_study(keys, study.simulation.model_copy(update=changed)).histories
    events = table.map({"": 0, **{name: k + 1 for k, name in enumerate(names)}}.get).to_numpy(np.int16)
    calendar = pd.DataFrame({"start": months.to_timestamp()}, table.columns)
    return Histories(
        tuple(names), calendar, events, table[[]], np.ones(len(events)), np.zeros(len(events), bool)
    )


def contenders(study: Study, histories: Histories) -> tuple[Callable[[], object], Callable[[], object], int]:
    plan = study.plans()["informative"]
    spec, priors, states = plan.model, plan.fit.priors, len(histories.states)
    if states > 6:  # a parameter for every move would pass the limit on a formula's coefficients
        spec, priors = spec.model_copy(update={"movement": "~ origin + distance"}), {}
    model = build_multistate(histories, spec)
    density = Density(model, build_prior(model, priors))
    theta, gradient = np.random.default_rng(0).normal(size=model.size), np.empty(model.size)
    (survival,), by_season, movement = np.split(model.values(theta), [1, 1 + 4 * states])
    detection = by_season.reshape(states, 4).T[histories.occasions["start"].dt.month % 12 // 3].copy()
    arguments = histories.events, histories.first, survival, detection, movement.reshape(states, states)
    if len(histories.occasions) == 42:  # a longer history can underflow the peer's product
        np.testing.assert_allclose(forward_by_animal(*arguments), model.log_likelihood(theta)[0], rtol=1e-10)
    return (
        (lambda: log_posterior(density.packed.address, theta, gradient)),
        (lambda: forward_by_animal(*arguments)),
        model.size,
    )


def microseconds(function: Callable[[], object]) -> float:
    function()
    began, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - began) < 0.01:
        function()
        calls += 1
    return 1e6 * elapsed / calls


def main() -> None:
    study = load_study(project_root() / "config" / "config.yaml")
    sizes = {
        "Illinois": {},
        **{f"10 times the {name}": {name: 10} for name in ("animals", "occasions", "states")},
    }
    cases = [contenders(study, enlarged(study, **size)) for size in sizes.values()]
    # Taking turns gives every contender the same share of the machine's noise.
    times = np.array([[[microseconds(f) for f in case[:2]] for case in cases] for _ in range(ROUNDS)])
    print("| Study | Parameters | Ours | Forward by animal | Speed-up | Cost over Illinois |")
    print("|---|---|---|---|---|---|")
    for k, name in enumerate(sizes):
        ours, peer = np.median(times[:, k], axis=0)
        faster, growth = (
            np.median(times[:, k, 1] / times[:, k, 0]),
            np.median(times[:, k, 0] / times[:, 0, 0]),
        )
        print(f"| {name} | {cases[k][2]} | {ours:.1f} us | {peer:.0f} us | {faster:.1f} | {growth:.2f} |")


if __name__ == "__main__":
    main()
