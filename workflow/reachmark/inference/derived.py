"""Quantities that follow from a fit's parameters, with intervals, and as further rows of its estimates."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from reachmark.inference.arviz_bridge import convergence
from reachmark.inference.draws import Array
from reachmark.inference.estimability import WALD_FAILS, Estimability, assess
from reachmark.inference.fit import Fit
from reachmark.inference.intervals import Z, interval_table, summarise_draws
from reachmark.inference.labels import label_columns
from reachmark.inference.mle import refine
from reachmark.inference.optimiser import Optimiser
from reachmark.models.model import Model
from reachmark.study.fits import FEWEST_REPLICATES

Quantities = Callable[[Array], Array]  # thetas (D, P) -> (D, n)
_STEP, _EDGE, _DRIFT = 1e-5, 1e-5, 1e-4


class Deriver:
    def __init__(self, model: Model, fit: Fit, c_hat: float):
        assert fit.draws is not None
        self.model, self.fit, self.draws, self.c_hat = model, fit, fit.draws, c_hat

    @cached_property
    def peak(self) -> Array:
        if self.draws.maximum_theta is not None:
            return self.draws.maximum_theta
        start = np.median(self.draws.theta[0], axis=0)
        return refine(Optimiser(self.model).scaled_at(start), start)[0].theta if self.has_peak else start

    @property
    def has_peak(self) -> bool:
        return not any(parameter.random_effects for parameter in self.model.parameters)

    @cached_property
    def quality(self) -> Estimability:
        return assess(self.model, self.peak, self.c_hat)

    def _slopes(self, quantities: Quantities) -> Array:
        """(n, P)"""
        shifts = _STEP * np.eye(self.model.size)
        return (quantities(self.peak + shifts) - quantities(self.peak - shifts)).T / (2 * _STEP)

    def table(
        self, quantities: Quantities, is_rate: bool = False, unknown: Array | bool = False
    ) -> pd.DataFrame:
        """Probabilities, or positive rates. Those `unknown` (n,) are marked as confounded whatever the
        data."""
        slopes = self._slopes(quantities) if self.has_peak else None
        if slopes is not None:
            unknown = unknown | (np.linalg.norm(slopes @ self.quality.flat, axis=1) > _DRIFT)
        if self.fit.is_bayesian:
            values = self._of(quantities, self.draws.theta)
            status = np.select(
                [np.ptp(values, axis=(0, 1)) == 0, unknown], ["fixed", "confounded"], "estimated"
            )
            return summarise_draws(values).assign(status=status).join(convergence(values))
        assert slopes is not None
        table = self._around_maximum(quantities, slopes, is_rate)
        table.loc[table.index[np.broadcast_to(unknown, len(table))]] = [np.nan] * 4 + ["confounded", "none"]
        return table

    def _around_maximum(self, quantities: Quantities, slopes: Array, is_rate: bool) -> pd.DataFrame:
        """Wald's interval sees no error in an estimate on the boundary. Where there is one, it is widened to
        the bootstrap's, and where it fails altogether the plausible values give it."""
        value = quantities(self.peak[None])[0]
        se = np.sqrt(np.einsum("np,np->n", slopes @ self.quality.covariance, slopes).clip(0))
        is_edge = (value < _EDGE) | ((value > 1 - _EDGE) & (not is_rate))
        value = np.where(is_edge, value.round(), value)
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = se / (value if is_rate else value * (1 - value))
            reach = np.outer([-Z, Z], spread)
            limits = value * np.exp(reach) if is_rate else expit(logit(value) + reach)
        plausible = interval_table(quantities(self.draws.pooled()[1]), value)[["lower", "upper"]].to_numpy().T
        is_smooth = ~is_edge & (spread < WALD_FAILS) & (se > 1e-9)
        if (self.quality.status == "boundary").any():
            others = plausible
            if self.draws.theta.shape[1] >= FEWEST_REPLICATES and self.c_hat == 1:
                others = (
                    interval_table(quantities(self.draws.theta[0]), value)[["lower", "upper"]].to_numpy().T
                )
            limits = np.array([np.minimum(limits[0], others[0]), np.maximum(limits[1], others[1])])
        lower, upper = np.where(is_smooth, limits, plausible)
        is_fixed = upper - lower < 1e-12
        return pd.DataFrame(
            {
                "estimate": value,
                "se": np.where(is_edge & ~is_fixed, np.nan, se),
                "lower": lower,
                "upper": upper,
                "status": np.select([is_fixed, is_edge], ["fixed", "boundary"], "estimated"),
                "interval": np.select([is_fixed, is_smooth], ["none", "wald"], "bootstrap"),
            }
        )

    def _of(self, quantities: Quantities, thetas: Array) -> Array:
        flat = quantities(thetas.reshape(thetas.shape[0] * thetas.shape[1], self.model.size))
        return flat.reshape(*thetas.shape[:2], flat.shape[1])

    def add(
        self,
        labels: pd.DataFrame,
        quantities: Quantities,
        is_rate: bool = False,
        unknown: Array | bool = False,
        table: pd.DataFrame | None = None,
    ) -> None:
        """List them after the estimates, with their draws. A `table` overrules their summary."""
        if labels.empty:
            return
        fit, draws = self.fit, self.draws
        table = self.table(quantities, is_rate, unknown) if table is None else table
        rows = labels.reset_index(drop=True).astype("str").join(table.reset_index(drop=True))
        whole = pd.concat([fit.estimates, rows], ignore_index=True)
        names = list(label_columns(whole))
        fit.estimates = whole[[*names, *whole.columns.drop(names)]].astype(dict.fromkeys(names, "str"))
        if is_rate:
            fit.summary["rates"] = [*fit.summary.get("rates", []), *labels["parameter"].unique()]
        draws.values = np.concatenate([draws.values, self._of(quantities, draws.theta)], axis=2)
        if draws.maximum_theta is not None and draws.plausible is not None:
            draws.maximum_values = np.append(fit.point, quantities(draws.maximum_theta[None]))
            values, thetas = draws.plausible
            draws.plausible = np.hstack([values, quantities(thetas)]), thetas

    def mark_confounded(self, chosen: Array) -> None:
        """Of the model's own estimates (Q,), those that the study's design cannot determine."""
        rows, own = np.flatnonzero(chosen & ~self.model.is_fixed), self.fit.estimates
        own.loc[rows, "status"] = "confounded"
        if not self.fit.is_bayesian:
            own.loc[rows, ["estimate", "se", "lower", "upper", "interval"]] = [np.nan] * 4 + ["none"]

    def add_transformed(
        self, rows: Array, name: str, change: Callable[[Array], Array], is_rate: bool = False
    ) -> None:
        """A monotone function of some of the model's own estimates, whose limits it keeps."""
        own = self.fit.estimates.iloc[rows]
        labels = label_columns(own).dropna(axis=1, how="all").assign(parameter=name)

        def quantities(thetas: Array) -> Array:
            return change(self.model.values(thetas)[:, rows])

        table = None
        if not self.fit.is_bayesian:
            value, *limits = change(own[["estimate", "lower", "upper"]].to_numpy().T)
            slope = np.abs(change(own["estimate"].to_numpy() * (1 + _STEP)) - value) / (
                _STEP * own["estimate"]
            )
            table = own[["status", "interval"]].assign(
                estimate=value, se=own["se"] * slope, lower=np.minimum(*limits), upper=np.maximum(*limits)
            )
        self.add(labels, quantities, is_rate, (own["status"] == "confounded").to_numpy(), table)
