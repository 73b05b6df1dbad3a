"""The presence model of Ford et al.: from histories and formulas to the kernels' arrays."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.linalg import block_diag
from scipy.special import expit

from reachmark.data.histories import NOT_SAMPLED, Histories
from reachmark.data.selection import as_label
from reachmark.errors import ReachmarkError
from reachmark.families.multistate.setting import require_known
from reachmark.families.presence.kernels.density import FIRST_EFFECT, Priors
from reachmark.families.presence.kernels.gaps import (
    INDIVIDUAL,
    SEEN,
    SURVIVAL,
    Gaps,
    Work,
    log_likelihoods,
    set_odds,
)
from reachmark.families.presence.keys import PresenceModel
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.coding import code_design
from reachmark.models.formula import design_matrix, parse_formula
from reachmark.models.parameter import Array
from reachmark.models.variables import Variables, in_order

PARAMETERS = ("detection", "stay_here", "stay_away", "survival")
MOST_CELLS = 50_000_000  # animals by occasions


@dataclass(frozen=True)
class FixedPart:
    """One parameter's k fixed effects, centred so that an animal's own logit is for average conditions."""

    design: Array  # (r, k) its distinct rows
    offset: Array  # (r,)
    row: Array  # (H, T) in the step that leads to each occasion
    labels: pd.DataFrame  # of the estimates to show
    shown_row: Array
    names: list[str]
    to_coefficients: Array  # (k, k)
    notes: tuple[str, ...]

    @property
    def has_effects(self) -> bool:
        return bool(self.names or self.offset.any())

    def shift(self, effects: Array) -> Array:
        """effects (..., k) -> (..., r) what each row adds to a logit."""
        return effects @ self.design.T + self.offset


@dataclass(frozen=True)
class Presence:
    """The model with its data. Threads can share it, each chain having its own `workspace`."""

    spec: PresenceModel
    animals: pd.Index  # (H,)
    occasions: pd.Index  # (T,)
    lost: Array  # (H,) whether a history ends in a loss on capture Here
    events: Array  # (H, T) 1 seen, 0 not seen, -1 not sampled
    at_risk: Array  # (H, T) the occasions after the first sighting
    parts: tuple[FixedPart, ...]  # for each of PARAMETERS
    gaps: Gaps
    priors: Priors
    notes: tuple[str, ...]

    @property
    def shared_size(self) -> int:
        return FIRST_EFFECT + self.gaps.design.shape[1]

    @property
    def size(self) -> int:
        return self.shared_size + INDIVIDUAL * len(self.animals)

    def by_parameter(self, effects: Array) -> list[Array]:
        """effects (..., K) -> each parameter's own."""
        return np.split(effects, np.cumsum([len(part.names) for part in self.parts[:-1]]), axis=-1)

    def split(self, theta: Array) -> tuple[Array, Array]:
        """theta (..., P) -> `shared` (..., 6 + K) and the logits (..., H, 3)."""
        return theta[..., : self.shared_size], theta[..., self.shared_size :].reshape(
            *theta.shape[:-1], -1, INDIVIDUAL
        )

    def workspace(self) -> Work:
        nodes, cells = len(self.gaps.parent), len(self.gaps.cell_row)
        return Work(np.zeros((nodes, 4)), np.zeros((nodes, 3)), np.zeros((cells, 2)), np.zeros((cells, 2)))

    def chance(self, theta: Array, k: int, animal: Array | int, row: Array) -> Array:
        """Parameter k of these animals, under these rows of its design."""
        (shared, logits), part = self.split(theta), self.parts[k]
        shift = part.shift(self.by_parameter(shared[FIRST_EFFECT:])[k])[row]
        if k < INDIVIDUAL:
            return expit(logits[animal, k] + shift)
        return expit(shift) if part.names else np.ones_like(shift)

    def log_likelihoods(self, shared: Array, logits: Array) -> Array:
        """(n, H) each animal's, with its states summed out, for n sets of logits (n, H, 3)."""
        odds, out = np.empty(len(self.gaps.design)), np.empty(logits.shape[:2])
        set_odds(self.gaps, np.array(shared[FIRST_EFFECT:]), odds)
        log_likelihoods(self.gaps, self.workspace(), np.array(logits, order="C"), odds, out)
        return out

    def total_log_likelihood(self, theta: Array) -> float:
        shared, logits = self.split(theta)
        return float(self.log_likelihoods(shared, logits[None]).sum())

    def with_events(self, events: Array) -> "Presence":
        gaps = _gaps(events, self.at_risk, self.parts)
        return replace(self, events=events, gaps=gaps)


def build_presence(histories: Histories, spec: PresenceModel) -> Presence:
    histories, last, notes = _seen_here(histories, spec)
    occasion, first = np.arange(histories.events.shape[1]), histories.first[:, None]
    at_risk = (occasion > first) & (occasion <= last[:, None])
    if not (sampled := at_risk & (histories.events != NOT_SAMPLED)).any():
        raise ReachmarkError("nobody looked after any first sighting, so there is nothing to fit.")
    variables, here = Variables(histories, ["state"]), pd.DataFrame({"state": in_order(histories.states)})
    moving = np.roll(at_risk, -1, axis=1)
    parts = tuple(
        _fixed_part(name, getattr(spec, name), variables, here, sampled if name == "detection" else moving)
        for name in PARAMETERS
    )
    notes += [note for part in parts for note in part.notes]
    size = sum(len(part.names) for part in parts)
    mean, sd = np.zeros(size), np.full(size, spec.coefficient_sd)
    if spec.survival:
        intercept = size - len(parts[SURVIVAL].names)
        mean[intercept], sd[intercept] = spec.survival_prior
    priors = Priors(*spec.mean_prior, *spec.precision_prior, spec.random_sd_limit, mean, sd)
    if variables.occasion["interval"].iloc[:-1].nunique() > 1:
        notes.append("The intervals are unequal, and the presence model counts each as one step.")
    gaps = _gaps(histories.events, at_risk, parts)
    lost = histories.removed & (histories.last_seen == last)
    names = histories.animals.index, histories.occasions.index
    return Presence(spec, *names, lost, histories.events, at_risk, parts, gaps, priors, tuple(notes))


def _seen_here(histories: Histories, spec: PresenceModel) -> tuple[Histories, Array, list[str]]:
    """A row an animal with one state, Here; each animal's last occasion; and what was left out."""
    require_known(spec.here, histories.codes, "here")
    here, length = spec.here or histories.codes, histories.events.shape[1]
    if (broken := histories.frequency % 1 != 0).any():
        raise ReachmarkError(
            f"the history '{histories.animals.index[broken][0]}' has a frequency of "
            f"{histories.frequency[broken][0]:g}, but animals are modelled singly. Use whole numbers."
        )
    histories = histories.without_part_occasions()
    last = np.where(histories.removed, histories.last_seen, length - 1)
    if histories.tag_lasts is not None:
        last = np.minimum(last, np.maximum(histories.tag_lasts - 1, histories.first))
        histories = histories.without_sightings(np.arange(length) > last[:, None])
    elif histories.expiry is not None:
        last = np.minimum(last, np.maximum(histories.expiry - 1, histories.last_seen))
    seen = np.isin(histories.events, [histories.codes.index(code) + 1 for code in here])
    unheard = histories.events == NOT_SAMPLED
    effort, covariates = histories.effort, histories.state_covariates
    if effort is not None:
        effort = effort[:, np.isin(histories.states, here)].sum(axis=1, keepdims=True)
        unheard = unheard | (effort[:, 0] == 0)
    if histories.partial is not None:
        deaf = histories.partial if histories.effort is None else histories.partial | (histories.effort == 0)
        unheard = unheard | deaf[:, np.isin(histories.states, here)].all(axis=1)
    if covariates is not None:
        covariates = (
            covariates[covariates["state"] == here[0]].assign(state="Here") if len(here) == 1 else None
        )
    events = np.where(seen, SEEN, np.where(unheard, NOT_SAMPLED, 0)).astype(np.int16)
    usable = seen.any(axis=1) & (seen.argmax(axis=1) < last)
    copies = np.where(usable, histories.frequency, 0)
    if not 2 <= copies.sum() <= MOST_CELLS / length:
        raise ReachmarkError(
            f"{copies.sum():.0f} animals are seen in {', '.join(here)} before their last occasion, and the "
            f"presence model takes 2 to {MOST_CELLS // length:,}. Change `here` or `where`."
        )
    rows = np.repeat(np.arange(len(copies)), copies.astype(int))
    reduced = replace(
        histories, states=("Here",), uncertain=(), events=events, effort=effort, state_covariates=covariates
    ).select(rows)
    reduced = replace(reduced, partial=None)
    copy = np.arange(len(rows)) - np.searchsorted(rows, rows) + 1
    names = [
        name if count == 1 else f"{name}.{number}"
        for name, count, number in zip(reduced.animals.index, reduced.frequency, copy, strict=True)
    ]
    left_out = histories.frequency[~usable].sum()
    note = f"Animals that are not seen Here before their last occasion are left out: {left_out:g} in all."
    animals = reduced.animals.set_axis(pd.Index(names, name="animal"))
    return (
        replace(reduced, animals=animals, frequency=np.ones(len(rows))),
        last[rows],
        [note] * bool(left_out)
        + ["The presence model counts a removal as a death."] * (histories.removal is not None),
    )


def _fixed_part(
    name: str, text: str | None, variables: Variables, here: pd.DataFrame, active: Array
) -> FixedPart:
    formula = parse_formula(text or "~ 1")
    if formula.random:
        raise ReachmarkError(
            f"the formula '{text}' of {name} has a random term. In a presence model animals differ already, "
            "and other effects are fixed. Remove it."
        )
    contexts, notes = variables.contexts(name, formula, [], active)
    table = variables.cross(contexts, here, formula.variables)[0]
    raw, names, offset, _ = found = design_matrix(formula.fixed, table, contexts.moments, contexts.rows)
    # The mean of the animals' logits is the intercept, so effects that add up to one lose a column.
    coding = code_design(np.column_stack([np.ones(len(raw)), raw]), np.arange(len(raw)), may_be_free=False)
    design = np.column_stack([coding.design, offset - offset[0]])
    design -= np.average(design, axis=0, weights=np.bincount(contexts.number[active], minlength=len(raw)))
    design[:, 0] = 1.0
    own = slice(0 if name == "survival" and text else 1, None)
    to_coefficients = coding.to_coefficients.copy()
    to_coefficients[0, 1:] = 0.0
    first, kind = distinct_rows(design + 0.0)
    shown = table.loc[contexts.shown, contexts.index]
    shown = shown.sort_values(contexts.index) if contexts.index else shown
    row = kind[contexts.number]
    return FixedPart(
        design=design[first, :-1][:, own],
        offset=design[first, -1],
        row=row if name == "detection" else np.roll(row, 1, axis=1),
        labels=pd.DataFrame(
            {column: shown[column].map(as_label).astype("str") for column in shown}, shown.index
        ),
        shown_row=kind[shown.index],
        names=[["mean", *names][k] for k in coding.kept][own],
        to_coefficients=to_coefficients[own, own],
        notes=(*notes, *found.doubts(name, here)),
    )


def _gaps(events: Array, at_risk: Array, parts: tuple[FixedPart, ...]) -> Gaps:
    row_start = np.cumsum([0, *(len(part.design) for part in parts)])
    rows = [part.row[at_risk] + start for part, start in zip(parts, row_start, strict=False)]
    steps = np.column_stack([*rows, events[at_risk]]).astype(np.int32)
    first, kind = distinct_rows(steps)
    is_sighting = (steps[first, 4] == SEEN).tolist()

    parent: list[int] = []
    node_start, step, ends = [], [], []
    for history in np.split(kind, at_risk.sum(axis=1).cumsum()[:-1]):
        node = root = len(parent)
        node_start.append(root)
        parent.append(root)
        step.append(history[0])
        ends.append(0)
        children: dict[tuple[int, int], int] = {}
        for k in history.tolist():
            child = children.setdefault((node, k), len(parent))
            if child == len(parent):
                parent.append(node)
                step.append(k)
                ends.append(0)
            ends[child] += is_sighting[k]
            node = root if is_sighting[k] else child
        ends[node] += node != root

    count, total, by_node = len(events), row_start[-1], steps[first][step].astype(np.int64)
    owner = np.repeat(np.arange(count), np.diff(node_start, append=len(parent)))
    cells, cell = np.unique(owner[:, None] * total + by_node[:, :4], return_inverse=True)
    limits = np.append(np.arange(count)[:, None] * total + row_start[:-1], count * total)
    return Gaps(
        # Unsigned indices spare the kernels a test for wrapping round.
        node_start=np.array([*node_start, len(parent)]),
        parent=np.array(parent, dtype=np.uint32),
        event=by_node[:, 4].astype(np.int8),
        ends=np.array(ends, dtype=float),
        cell=cell.reshape(-1, 4).astype(np.uint32),
        cell_start=np.searchsorted(cells, limits),
        cell_row=(cells % total).astype(np.uint32),
        design=np.array(block_diag(*(part.design for part in parts)), dtype=float, order="C"),
        offset=np.concatenate([part.offset for part in parts]),
        has_effects=np.array([part.has_effects for part in parts]),
    )
