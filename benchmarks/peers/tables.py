"""The results, as Markdown."""

import numpy as np

from peers.measuring import Cost, Maximised, Sampled
from reachmark.inference.arviz_bridge import convergence

MAX_RHAT, LEAST_ESS, LEAST_DRAWS = 1.05, 100, 50
_COST = ["Wall (s)", "CPU (s)", "Compile (s)", "Peak (MB)"]
SAMPLER_COLUMNS = ["Study", "Sampler", "ESS/s", "Ours is faster by", "Least ESS", "R-hat", "Draws a chain"]
SAMPLER_COLUMNS += ["Divergent", "Means differ by", *_COST]
MLE_COLUMNS = [
    "Study",
    "Optimiser",
    "Seconds a start",
    "Ours is faster by",
    "Best -2 log L",
    "Starts at the best",
    *_COST,
]

SAMPLER_NOTES = f"""\
- ESS/s is the least bulk ESS among the probabilities, over the wall time of warm-up and sampling.
- `<` marks a run that did not converge in its time (R-hat above {MAX_RHAT}, or ESS below {LEAST_ESS}).
  Its ESS is taken at face value; with fewer than {LEAST_DRAWS} draws a chain, every draw counts as effective.
  That bounds this run only, as early warm-up is slow. Raise --budget to measure it.
- A run that was cut short is credited with the draws it would have kept with the usual share of warm-up.
- Each peer's log density equalled ours at a fixed point. "Means differ by" is the largest gap from our
  posterior means, in Monte Carlo standard errors."""
MLE_NOTES = """\
- Only the search is timed, on one core.
- A start is at the best if it ends within 0.01 of the lowest -2 log L that either found."""


def markdown(columns: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [columns, ["---"] * len(columns), *rows])


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _cost(cost: Cost) -> list[str]:
    return [_number(value) for value in (cost.seconds, cost.cpu, cost.compile, cost.peak_mb)]


class _Judged:
    def __init__(self, run: Sampled):
        chains, self.draws = run.values.shape[:2]
        self.converged, self.diagnostics, ess_a_draw = False, ["", ""], float(chains)
        if self.draws >= LEAST_DRAWS:
            table = convergence(run.values)
            ess, rhat = table["ess_bulk"].min(), table["rhat"].max()
            self.converged, ess_a_draw = rhat <= MAX_RHAT and ess >= LEAST_ESS, ess / self.draws
            self.diagnostics = [_number(ess), f"{rhat:.3f}"]
            self.mean = run.values.mean(axis=(0, 1))
            self.error = run.values.std(axis=(0, 1)) / np.sqrt(table[["ess_bulk", "ess_tail"]].min(axis=1))
        self.speed = ess_a_draw * run.credited / run.cost.seconds


def sampler_rows(study: str, runs: dict[str, Sampled], ours: str) -> list[list[str]]:
    judged, rows = {name: _Judged(run) for name, run in runs.items()}, []
    for name, run in runs.items():
        this, base, ratio, gap = judged[name], judged.get(ours), "", ""
        if base and base.converged and name != ours:
            ratio = ("" if this.converged else "> ") + _number(base.speed / this.speed)
            if this.converged:
                gap = f"{np.max(np.abs(this.mean - base.mean) / np.hypot(this.error, base.error)):.1f}"
        speed = ("" if this.converged else "< ") + _number(this.speed)
        divergent = "" if run.divergences is None else str(run.divergences)
        rows.append(
            [
                study,
                name,
                speed,
                ratio,
                *this.diagnostics,
                f"{this.draws:,}",
                divergent,
                gap,
                *_cost(run.cost),
            ]
        )
    return rows


def mle_rows(study: str, runs: dict[str, Maximised], ours: str) -> list[list[str]]:
    pace, rows = {name: run.cost.seconds / len(run.neg2loglik) for name, run in runs.items()}, []
    for name, run in runs.items():
        best = min(other.neg2loglik.min() for other in runs.values())
        ratio = _number(pace[name] / pace[ours]) if ours in runs and name != ours else ""
        reached = f"{(run.neg2loglik <= best + 0.01).sum()} of {len(run.neg2loglik)}"
        rows.append(
            [
                study,
                name,
                _number(pace[name]),
                ratio,
                f"{run.neg2loglik.min():.3f}",
                reached,
                *_cost(run.cost),
            ]
        )
    return rows
