"""Mortality by cause, the survival curve, and the deaths that a fit expects."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from reachmark.families.deaths.model import Brownie, Deaths
from reachmark.inference.checks.predictive import check_at_maximum
from reachmark.inference.derived import Deriver
from reachmark.inference.findings import Finding
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import Z
from reachmark.inference.labels import index_columns, rounded
from reachmark.kernels.sequences import FIRST_UNIT, distinct_rows
from reachmark.models.design_data import MOST_VALUES_SHOWN
from reachmark.models.formula import parse_formula
from reachmark.models.parameter import ZERO, Array
from reachmark.models.variables import occasion_labels
from reachmark.notes import Doubt
from reachmark.words import number, with_interval

_MOST_SENTENCES, _MOST_CURVES = 8, 12


def derive(
    model: Deaths, fit: Fit, wanted: list[str], rng: np.random.Generator, c_hat: float
) -> dict[str, Finding]:
    assert fit.draws is not None
    deriver, best, found = Deriver(model, fit, c_hat), fit.draws.maximum_theta, {}
    theta = fit.draws.theta.mean(axis=(0, 1)) if best is None else best
    fit.summary["true_survival"] = True
    _add_mortality(model, deriver)
    if "survival_curve" in wanted:
        found["survival_curve"] = Finding(survival_curve(model, deriver), {})
    if "reports" in wanted:
        text = (
            "Survival and recovery sum to more than 1 in some interval, which cannot be. The data are too "
            "thin for this model. Simplify it, or set `form: seber`."
        )
        is_impossible = isinstance(model, Brownie) and model.arrays(theta)[0].min() < -1e-6
        found["reports"] = Finding(
            _reports(model, theta), {}, [Doubt("recovery", text)] * bool(is_impossible)
        )
    if best is not None:
        found["predictive"] = check_at_maximum(model, best, rng)
    return found


def _rows_of(model: Deaths, *parameters: str) -> pd.DataFrame:
    """The labels that the parameters' estimates make together, with each one's row in its own column."""
    table, calendar = pd.DataFrame({"parameter": [""]}), occasion_labels(model.fates.histories.occasions)
    for name in parameters:
        own = model.labels[model.labels["parameter"] == name]
        table = table.merge(own[index_columns(own)].assign(parameter="").reset_index(names=name))
    if len(dated := [name for name in calendar if name in table]) > 1:
        table = table.merge(calendar[dated].drop_duplicates())  # a July is never in winter
    return table


def _add_mortality(model: Deaths, deriver: Deriver) -> None:
    """Causes compete: each has a constant share of the instantaneous rate -log S."""
    names = [parameter.name for parameter in model.parameters]
    if "cause_of_death" not in names:
        rows = np.flatnonzero((model.labels["parameter"] == "survival") & ~model.is_fixed)
        deriver.add_transformed(
            rows, "mortality_rate", lambda survival: -np.log(survival.clip(1e-12)) + 0.0, True
        )
        return
    # Rates that vary can part reporting from mortality on paper. That is too frail to quote.
    is_frail = any(isinstance(note, Doubt) and note.check == "reporting rate" for note in model.notes)
    if is_frail:
        deriver.mark_confounded(model.labels["parameter"].isin(["cause_of_death", "recovery"]).to_numpy())
    parts = {"mortality": ["survival", "cause_of_death"], "mortality_rate": ["survival", "cause_of_death"]}
    parts |= {"reported_mortality": ["survival", "cause_of_death", "recovery"]} if is_frail else {}
    for name, factors in parts.items():
        table = _rows_of(model, *factors)
        table = table[~model.is_fixed[table["recovery"]]] if "recovery" in factors else table
        rows = table[factors].to_numpy()

        def quantities(thetas: Array, rows: Array = rows, name: str = name) -> Array:
            values = model.values(thetas)[:, rows]
            total = -np.log(values[..., 0].clip(1e-12)) if name == "mortality_rate" else 1 - values[..., 0]
            return total * values[..., 1:].prod(axis=-1)

        labels = table.drop(columns=factors).assign(parameter=name)
        deriver.add(labels, quantities, name == "mortality_rate", is_frail and name != "reported_mortality")


def survival_curve(model: Deaths, deriver: Deriver) -> pd.DataFrame:
    """For each group that survival depends on. With no animal at risk in an interval, a curve ends."""
    assert model.living is not None
    fates, animals = model.fates, model.fates.variables.animal
    used = [name for name in parse_formula(str(fates.spec.survival)).fixed.variables() if name in animals]
    by = [name for name in used if animals[name].nunique() <= MOST_VALUES_SHOWN]
    groups = animals.groupby(by or np.zeros(len(animals)), observed=True).indices.values()
    clock = fates.variables.occasion
    tables = []
    for members in list(groups)[:_MOST_CURVES]:
        slots, weight = model.living[members], model.sequences.weight[members]
        at_risk = weight @ (slots != ZERO)
        begin = int((at_risk > 0).argmax())
        span = np.arange(begin, begin + np.append(at_risk[begin:] > 0, False).argmin())
        deaths = np.bincount(fates.death[members], weight * fates.is_dead[members], len(at_risk) + 1)[span]
        distinct, kind = np.unique(slots[:, span], return_inverse=True)
        shares = np.zeros((len(distinct), len(span)))
        np.add.at(
            shares, (kind.reshape(len(slots), -1), np.arange(len(span))), weight[:, None] / at_risk[span]
        )

        def curve(thetas: Array, distinct: Array = distinct, shares: Array = shares) -> Array:
            return np.cumprod(model.values(thetas, distinct) @ shares, axis=1)

        table = pd.DataFrame({name: animals[name].iloc[members[0]] for name in by}, range(len(span)))
        table["time"] = clock["time"].iloc[span].astype(str).to_numpy()
        table["start"], table["end"] = clock["Time"].to_numpy()[span], clock["Time"].to_numpy()[span + 1]
        table["at_risk"], table["deaths"] = at_risk[span], deaths
        table = table.join(deriver.table(curve)[["estimate", "lower", "upper"]])
        tables.append(table.join(kaplan_meier(at_risk[span], deaths)))
    return pd.concat(tables, ignore_index=True)


def kaplan_meier(at_risk: Array, deaths: Array) -> pd.DataFrame:
    """Greenwood's variance on the log-log scale. Before the first death, the exact limit for none."""
    value = np.cumprod(1 - deaths / at_risk)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.sqrt(np.cumsum(deaths / (at_risk * (at_risk - deaths)))) / -np.log(value)
        lower, upper = (value ** np.exp(side * Z * spread) for side in (1, -1))
    exact = 0.025 ** (1 / np.minimum.accumulate(at_risk))
    lower, upper = np.where(value == 1, exact, lower), np.where(value == 1, 1, upper)
    return pd.DataFrame({"kaplan_meier": value, "kaplan_meier_lower": lower, "kaplan_meier_upper": upper})


def _reports(model: Deaths, theta: Array) -> pd.DataFrame:
    """Deaths reported and expected, from each animal's release alone."""
    fates, sequences = model.fates, model.sequences
    design = np.column_stack([sequences.first, sequences.last, sequences.initial, sequences.transition])
    rows, kind = distinct_rows(design)
    own = replace(sequences.select(rows), weight=np.bincount(kind, sequences.weight).astype(float))
    matrices, causes = model.arrays(theta)[0], len(fates.causes)
    state, parts = np.eye(model.states)[own.initial - FIRST_UNIT], []
    for t in fates.occasion[:-1]:
        out = np.flatnonzero((own.first <= t) & (t < own.last))
        after = np.einsum("hs,hst->ht", state[out], matrices[own.transition[out, t + 1]])
        expected = (after - state[out])[:, -causes:] * own.weight[out, None]
        state[out] = after
        parts += [
            pd.DataFrame(
                {"cause": k, "interval": t, "since release": t - own.first[out], "expected": expected[:, k]}
            )
            for k in range(causes)
        ]
    dead = fates.is_dead
    observed = {"cause": fates.cause, "interval": fates.death, "since release": fates.death - sequences.first}
    table = pd.concat([*parts, pd.DataFrame(observed | {"observed": sequences.weight})[dead]])
    tables = []
    for axis in ("interval", "since release"):
        sums = table.groupby(["cause", axis], as_index=False)[["observed", "expected"]].sum()
        place = (
            np.array(fates.histories.occasions.index)[sums[axis]]
            if axis == "interval"
            else sums[axis].astype(str)
        )
        tables.append(
            sums.drop(columns=axis).assign(cause=np.array(fates.causes)[sums["cause"]], by=axis, time=place)
        )
    return pd.concat(tables, ignore_index=True)[["cause", "by", "time", "observed", "expected"]]


def findings(estimates: pd.DataFrame) -> Iterator[str]:
    """For each cause, where its mortality is highest."""
    known = estimates[estimates["estimate"].notna() & (estimates["status"] != "confounded")]
    for name, subject in (
        ("mortality", "Mortality by {}"),
        ("reported_mortality", "Reported mortality by {}"),
    ):
        rows = known[known["parameter"] == name]
        for cause, own in list(rows.groupby("cause", sort=False))[:_MOST_SENTENCES] if len(rows) else ():
            row, index = own.loc[own["estimate"].idxmax()], [c for c in index_columns(own) if c != "cause"]
            where = f", at its highest ({', '.join(f'{c} {rounded(row[c])}' for c in index)})," * (
                len(own) > 1
            )
            said = (
                f"{subject.format(f'the cause “{cause}”')}{where} is {with_interval(row)} in a unit of time"
            )
            rates = known[
                (known["parameter"] == "mortality_rate")
                & (known[[*index, "cause"]] == row[[*index, "cause"]]).all(axis=1)
            ]
            if name == "mortality" and len(rates):
                said += f", an instantaneous rate of {with_interval(rates.iloc[0], number)}"
            yield said + (". The true mortality is at least that." if name != "mortality" else ".")
