"""Small studies and plain reference computations that many tests share."""

import itertools
from functools import cache

import numpy as np
import pandas as pd
import yaml

from reachmark.data.histories import Histories
from reachmark.data.simulator import simulate_study
from reachmark.errors import ReachmarkError
from reachmark.families.fitting import build_model, fit_plan
from reachmark.families.plans import FitPlan
from reachmark.runner.fit_one import fit_study
from reachmark.runner.loading import load_study
from reachmark.runner.locations import Locations
from reachmark.runner.steps.check_data import check_data
from reachmark.version import project_root

DEFAULT_STUDY = project_root() / "config" / "config.yaml"


def histories(
    rows,
    states="A",
    frequency=1.0,
    occasions=None,
    uncertain="",
    removed=False,
    effort=None,
    expiry=None,
    **covariates,
):
    """Histories from strings such as `A0B.`, or from an array of events. Each letter is a state."""
    codes = {"0": 0, ".": -1, **{code: k + 1 for k, code in enumerate([*states, *uncertain])}}
    events = np.array(
        [[codes[c] for c in row] for row in rows] if isinstance(rows[0], str) else rows, dtype=np.int16
    )
    count, length = events.shape
    return Histories(
        states=tuple(states),
        occasions=pd.DataFrame(occasions, index=pd.Index([str(t + 1) for t in range(length)], name="time")),
        events=events,
        animals=pd.DataFrame(covariates, index=pd.Index([f"a{k}" for k in range(count)], name="animal")),
        frequency=np.broadcast_to(frequency, count).astype(float),
        removed=np.broadcast_to(removed, count).copy(),
        uncertain=tuple(uncertain),
        effort=None if effort is None else np.array(effort, dtype=float),
        expiry=None if expiry is None else np.array(expiry),
    )


def plan(method="mle", fit=None, **model):
    return FitPlan(
        name="f", declared_as="f", model=model, fit={"model": "m", "method": method, "seed": 1, **(fit or {})}
    )


def model_of(data, method="mle", **model):
    return build_model(data, plan(method, **model))


def rows_of(fit, parameter, **index):
    table = fit.estimates[fit.estimates["parameter"] == parameter]
    for name, value in index.items():
        table = table[table[name] == value]
    return table


def simulate(count, occasions, survival, detection, movement=((1.0,),), seed=0):
    """Events (count, occasions). Each rate is a number, or a function of (animal, t, state)."""
    rng, movement = np.random.default_rng(seed), np.array(movement)
    phi, p = ((rate if callable(rate) else lambda *_, rate=rate: rate) for rate in (survival, detection))
    events = np.zeros((count, occasions), dtype=int)
    for animal in range(count):
        first, state = animal % (occasions - 1), rng.integers(len(movement))
        events[animal, first] = state + 1
        for t in range(first + 1, occasions):
            if rng.random() >= phi(animal, t - 1, state):
                break
            state = np.searchsorted(movement[state].cumsum(), rng.random())
            events[animal, t] = (state + 1) * (rng.random() < p(animal, t, state))
    return events


def _steps(events, survival, detection, movement, last):
    """The textbook matrices of one history: survival (T, S), detection (T, S), movement (T, S, S)."""
    states, first = survival.shape[1], int(np.argmax(events > 0))
    for t in range(first + 1, (len(events) - 1 if last is None else last) + 1):
        transition = np.eye(states + 1)
        transition[:states, :states] = survival[t - 1][:, None] * movement[t - 1]
        transition[:states, states] = 1 - survival[t - 1]
        p = np.append(detection[t], 0.0) * (events[t] >= 0)
        yield transition, p * (np.arange(states + 1) == events[t] - 1) if events[t] > 0 else 1 - p


def by_forward_algorithm(events, survival, detection, movement, last=None):
    mass, total = np.eye(survival.shape[1] + 1)[events[events > 0][0] - 1], 0.0
    for transition, emission in _steps(events, survival, detection, movement, last):
        mass = mass @ transition * emission
        total, mass = total + np.log(mass.sum()), mass / mass.sum()
    return total


def every_path(events, survival, detection, movement, last=None):
    """Each sequence of states from the release on, with its joint probability."""
    steps, start = list(_steps(events, survival, detection, movement, last)), events[events > 0][0] - 1
    paths = [(start, *rest) for rest in itertools.product(range(survival.shape[1] + 1), repeat=len(steps))]
    return {
        path: np.prod([g[path[k], path[k + 1]] * e[path[k + 1]] for k, (g, e) in enumerate(steps)])
        for path in paths
    }


def rates(model, theta, data, **animal):
    """Survival (T, S), detection (T, S) and movement (T, S, S), from a model's labelled estimates."""
    table = model.labels.assign(value=model.values(theta))

    def lookup(parameter, **cell):
        own = table[table["parameter"] == parameter].dropna(axis=1)
        for name, value in (cell | animal).items():
            own = own[own[name] == value] if name in own else own
        return own["value"].item() if len(own) else 1.0

    times, states = data.occasions.index, data.states
    return (
        *(
            np.array([[lookup(name, time=t, state=s) for s in states] for t in times])
            for name in ("survival", "detection")
        ),
        np.array(
            [
                [[lookup("movement", time=t, origin=a, destination=b) for b in states] for a in states]
                for t in times
            ]
        ),
    )


def finite_differences(function, x, step=1e-5):
    return np.array(
        [(function(x + shift) - function(x - shift)) / (2 * step) for shift in np.eye(len(x)) * step]
    )


@cache
def illinois():
    """The default study, its simulated tables, and its true histories."""
    study = load_study(DEFAULT_STUDY)
    simulated = simulate_study(study, study.simulation.model_copy(update={"pings": 5}))
    events = simulated.histories.map(
        {"": 0, **{state: k + 1 for k, state in enumerate(study.states)}}.get
    ).to_numpy()
    months = pd.date_range("2012-03", periods=events.shape[1], freq="MS")
    return study, simulated, histories(events, study.states, occasions={"start": months.to_numpy()})


def prepared(folder, public_data=None, **keys):
    """The study with these keys, and its data as the workflow prepares them."""
    file = folder / "study.yaml"
    keys = {"name": "test", "fits": {"f": {"model": "m", "method": "mle", "bootstrap": 0}}} | keys
    file.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
    study = load_study(file)
    found = check_data(study, Locations(file, folder / "no results", public_data))
    if found.problems:
        raise ReachmarkError("\n".join(found.problems))
    return study, found.histories


def fitted(folder, public_data=None, **keys):
    """The one fit of such a study, with all that follows from it."""
    study, data = prepared(folder, public_data, **keys)
    return fit_study(data, study, 1)


@cache
def example(name, public_data):
    """An example's plans and its data."""
    file = project_root() / "config" / "examples" / f"{name}.yaml"
    study = load_study(file)
    found = check_data(study, Locations(file, file.parent / "no results", public_data))
    assert not found.problems, found.problems
    return study.plans(), found.histories


def fit_example(name, fit, public_data, model=None, **keys):
    """One of an example's fits, with some of its keys changed."""
    plans, data = example(name, public_data)
    own = plans[fit]
    changed = {"fit": own.fit.model_copy(update=keys), "model": own.model.model_copy(update=model)}
    return fit_plan(data, own.model_copy(update=changed))
