"""The migration model.

A fish's hidden state is the place that it is at or bound for. It leaves a place in that place's own step: it
lives with chance S, takes a branch with chance psi, and its tag lasts with chance q. It then waits for the
step of its next line, which hears it with chance p. So branches may differ in their number of lines.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.passages.placing import on_route
from reachmark.errors import ReachmarkError, suggest
from reachmark.families.migration.design import Passing
from reachmark.families.migration.keys import MigrationModel
from reachmark.families.migration.last_lines import unresolved_lines
from reachmark.families.migration.tag_life import Correction, correct_for_tag_life
from reachmark.kernels.sequences import FIRST_UNIT, NO_OBSERVATION, Sequences, distinct_rows
from reachmark.models.cells import NO_OR_YES, binary, cells_of, selectors_of, with_fixed_values
from reachmark.models.design_data import MOST_VALUES_SHOWN, contexts_of
from reachmark.models.formula import parse_formula
from reachmark.models.keys import FixedValue
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.model import Layout, Losses
from reachmark.models.parameter import ONE, ZERO, Array
from reachmark.models.table_builder import VectorBuilder, transition_table
from reachmark.models.trials import ModelWithTrials, joined, trials_on
from reachmark.models.variables import in_order
from reachmark.notes import Doubt
from reachmark.words import counted, series

_FEW = 5  # fish


@dataclass(frozen=True, kw_only=True)
class Migration(ModelWithTrials):
    passing: Passing
    survival: Array  # (H, S) slots
    choice: Array  # (H, R) slots, for each of the route's reaches
    detection: Array  # (H, S) slots
    groups: pd.DataFrame  # (H rows) the release, and the groups that survival or the route depend on
    correction: Correction


def build_migration(data: Histories, spec: MigrationModel) -> Migration:
    histories = on_route(data, None)
    passing, links = Passing(histories), LinkBuilder(spec.random_sd_limit)
    route, places = passing.route, passing.route.places
    for name in spec.fixed.keys() - set(spec.formula_keys()):
        raise ReachmarkError(
            f"`fixed` names '{name}', which the model lacks. {suggest(name, spec.formula_keys())}"
        )
    if not passing.leaves.any():
        raise ReachmarkError("no fish is released before the last line, so there is nothing to fit.")
    in_use = [one for one, _ in route.lines.pairs if passing.leaves[:, places.index(one)].any()]
    pairs = [FixedValue.model_validate({"value": 1, "origin": one}) for one in in_use]
    survival = _binary(links, passing, spec, "survival", passing.leaves, "origin", pairs)
    choice = _choices(links, passing, spec)
    listens = passing.ahead & (histories.by_place.get("counted", np.ones(1)) > 0)
    detection = _binary(links, passing, spec, "detection", listens, "state", [])
    used = [*parse_formula(str(spec.survival)).variables, *parse_formula(str(spec.route)).variables]
    groups = passing.animal[[name for name in _groups(passing) if name in used or name == "release"]]
    correction = correct_for_tag_life(links, passing, groups, spec.tag_life)

    step = np.arange(len(route.steps))
    horizon = np.where(
        histories.removed & (histories.last_seen == histories.first), histories.first, step[-1]
    )
    moving = (step >= histories.first[:, None]) & (step < horizon[:, None])
    matrices, transition = transition_table(_steps(passing, survival, choice, correction.slots), moving)
    vectors = VectorBuilder(len(places) + 1)
    at_risk = (step > histories.first[:, None]) & (step <= horizon[:, None])
    context = np.where(at_risk, _emissions(passing, detection, vectors), NO_OBSERVATION)
    last = np.where(histories.removed, histories.last_seen, horizon)
    events = histories.events[:, :, None]
    sequences = Sequences(
        histories.first,
        last,
        FIRST_UNIT + passing.start,
        transition,
        context[:, :, None],
        events,
        histories.frequency,
    )
    layout = Layout(
        histories.animals.index.rename("animal"),
        histories.occasions.index,
        (*places, "dead"),
        ("not seen", *places),
        gone=1,
    )
    can_go_on = np.array([False, *(bool(route.after(place)) for place in places)])[histories.events]
    by_line = {line: detection[listens[:, s], s] for s, line in enumerate(places) if listens[:, s].any()}
    kinds = [passing.animal[name].cat.codes for name in _groups(passing)]
    model = Migration.assemble(
        layout,
        links,
        matrices,
        vectors.table(),
        sequences,
        float(histories.frequency @ (can_go_on & (step < last[:, None])).sum(axis=1)),
        (*dict.fromkeys(passing.notes), *correction.notes, *_doubts(passing, spec)),
        losses=Losses.of(histories, horizon, len(layout.events)),
        cohorts=distinct_rows(np.column_stack([passing.start, *kinds, listens]))[1],
        default_betas={"survival": _prior_of_a_reach(len(step) - 1 - len(route.lines.pairs))},
        trials=joined(trials_on(spec.trials, by_line, "detection"), correction.trials),
        passing=passing,
        survival=survival[:, :, 1],
        choice=choice,
        detection=detection[:, :, 1],
        groups=groups,
        correction=correction,
    )
    _refuse_impossible(model)
    return model


def _groups(passing: Passing) -> list[str]:
    table = passing.animal.select_dtypes("category").drop(columns="animal")
    return [name for name in table if table[name].nunique() <= MOST_VALUES_SHOWN or name == "release"]


def _prior_of_a_reach(reaches: int) -> tuple[float, float]:
    """A flat prior adds a death to every reach. This adds one to the whole route, however many it has.

    Beta(1 + k / K, 1 / K) for k from 0 to K - 1 multiply to a uniform. Each reach gets the mean of those.
    """
    reaches = max(reaches, 1)
    return 1 + (reaches - 1) / (2 * reaches), 1 / reaches


def _binary(
    links: LinkBuilder,
    passing: Passing,
    spec: MigrationModel,
    name: str,
    cases: Array,
    place_is: str,
    structural: list[FixedValue],
) -> Array:
    """Slots (H, S, 2) of no and yes. Outside the (H, S) cases it is surely no."""
    formula, rules = parse_formula(str(getattr(spec, name))), [*spec.fixed_values(name), *structural]
    design = passing.design(cases, place_is, formula.variables)
    contexts = contexts_of(name, formula, design, [place_is, *selectors_of(rules)])
    cells = cells_of(name, formula, contexts, contexts.table.merge(NO_OR_YES, how="cross"))
    slots = np.tile([ONE, ZERO], (*cases.shape, 1))
    slots[cases] = links.add(replace(binary(cells, rules), strata=(place_is,)))[contexts.number]
    return slots


def _choices(links: LinkBuilder, passing: Passing, spec: MigrationModel) -> Array:
    """Slots (H, R) of taking each reach, having lived."""
    route, places = passing.route, passing.route.places
    slots = np.full((len(passing.start), len(route.reaches)), ONE)
    cases = passing.leaves & [len(route.after(place)) > 1 for place in places]
    if not cases.any():
        return slots
    branches = [line for line in places if any(len(route.after(origin)) > 1 for origin in route.before(line))]
    formula, rules = parse_formula(str(spec.route)), spec.fixed_values("route")
    design = passing.design(cases, "origin", formula.variables)
    contexts = contexts_of("route", formula, design, ["origin", *selectors_of(rules)], ["destination"])
    table = contexts.table.merge(pd.DataFrame({"destination": in_order(branches)}), how="cross")
    possible = pd.MultiIndex.from_frame(table[["origin", "destination"]]).isin(route.reaches)
    possible = possible.reshape(-1, len(branches))
    reference = np.array([branches.index(route.after(origin)[0]) for origin in contexts.table["origin"]])
    cells = cells_of("route", formula, contexts, table, len(branches))
    index = [
        *(name for name in cells.index if name not in ("origin", "destination")),
        "origin",
        "destination",
    ]
    cells = replace(cells, reference=reference, shown=cells.shown & possible, index=index)
    applies = (np.arange(len(branches)) != reference[:, None]) | ("destination" in selectors_of(rules))
    cells = with_fixed_values(cells, rules, applies, np.where(possible, np.nan, 0.0))
    taken = np.full((*cases.shape, len(branches)), ZERO)
    taken[cases] = links.add(replace(cells, strata=("origin", "destination")))[contexts.number]
    for r, (origin, line) in enumerate(route.reaches):
        if len(route.after(origin)) > 1:
            slots[:, r] = taken[:, places.index(origin), branches.index(line)]
    return slots


def _steps(passing: Passing, survival: Array, choice: Array, lasting: Array) -> list[tuple[Array, Array]]:
    """Living, choosing and the tag's lasting. In between, a state for each reach follows the places and
    death."""
    route, dead = passing.route, len(passing.route.places)
    origin, line = (np.array([route.places.index(reach[end]) for reach in route.reaches]) for end in (0, 1))
    leaves_in = np.array([route.step[route.places[s]] for s in origin])
    wide = dead + 1 + len(origin)
    blocks: list[list[Array]] = [[], [], []]
    context = np.zeros((len(survival), len(route.steps)), int)
    for t in range(len(route.steps) - 1):
        r = np.flatnonzero(leaves_in == t)
        s, way = origin[r], dead + 1 + r
        fish, number = distinct_rows(np.column_stack([survival[:, s, 1], choice[:, r], lasting[:, r, 1]]))
        context[:, t] = sum(map(len, blocks[0])) + number
        shapes = (dead + 1, dead + 1), (dead + 1, wide), (wide, dead + 1)
        live, choose, last = (
            np.tile(np.where(np.eye(*shape), ONE, ZERO), (len(fish), 1, 1)) for shape in shapes
        )
        live[:, s, dead], live[:, s, s] = survival[fish][:, s].transpose(2, 0, 1)
        choose[:, s, s], choose[:, s, way] = ZERO, choice[fish][:, r]
        last[:, way, dead], last[:, way, line[r]] = lasting[fish][:, r].transpose(2, 0, 1)
        for block, matrices in zip(blocks, (live, choose, last), strict=True):
            block.append(matrices.astype(np.int32))
    return [(np.vstack(block), context) for block in blocks]


def _emissions(passing: Passing, detection: Array, vectors: VectorBuilder) -> Array:
    """(H, T) the contexts. Only the lines of a step can hear in it."""
    route, size = passing.route, len(passing.route.places) + 1
    context = np.zeros((len(detection), len(route.steps)), int)
    for t, lines in enumerate(route.steps):
        s = np.array([route.places.index(line) for line in lines])
        fish, number = distinct_rows(detection[:, s])
        factors = np.full((len(fish), size, size, 1), ZERO)
        factors[:, 0] = ONE
        factors[:, 0, s, 0], factors[:, s + 1, s, 0] = detection[fish][:, s].transpose(2, 0, 1)
        context[:, t] = vectors.add(factors)[number]
    return context


def _refuse_impossible(model: Migration) -> None:
    if np.isfinite(model.log_likelihood(np.zeros(model.size))[0]):
        return
    for fish in np.flatnonzero(~np.isfinite(model.log_likelihood_by_history(np.zeros(model.size))))[:1]:
        heard = [model.layout.events[event] for event in model.sequences.event[fish, :, 0] if event]
        raise ReachmarkError(
            f"the model cannot produce the history of animal '{model.layout.units[fish]}': "
            f"{', '.join(heard)}. Relax `fixed` or `lines.pairs`, or correct the data."
        )


def _doubts(passing: Passing, spec: MigrationModel) -> Iterator[Doubt]:
    histories, route = passing.histories, passing.route
    heard = {
        line: histories.frequency @ ((histories.events[:, route.step[line]] == s + 1) & passing.ahead[:, s])
        for s, line in enumerate(route.places)
        if passing.ahead[:, s].any()
    }
    if thin := [f"{line} ({count:,.0f})" for line, count in heard.items() if count < _FEW]:
        yield Doubt(
            "sparse lines",
            f"Fewer than {counted(_FEW, 'fish')[:-1]} were heard at {series(thin, 8)}. The reaches on "
            "either side can hardly be told apart, nor the shares at a fork. Take such a line off the "
            "`route`, or merge it with the next.",
        )
    products = unresolved_lines(route, spec)
    ends = [line for line in heard if not route.after(line)]
    known = {line for pair in route.lines.pairs for line in pair} | set(spec.trials)
    if products:
        text = (
            f"Nothing follows {series(products)} to show how many fish it missed, so survival to it and its "
            "efficiency are known only as their product, `last_reach`. A pair of lines, `trials` or a "
            "`fixed` efficiency would part them."
        )
        yield Doubt("last line", text, "note")
    elif (borrowed := [line for line in ends if line not in known]) and not spec.fixed:
        yield Doubt(
            "last line",
            f"The data cannot show how many fish {series(borrowed)} missed. The formulas settle it, by "
            "giving it the efficiency of other lines or its reach the survival of others. If that is "
            "wrong, so is survival to it. Use `~ origin` and `~ state` to get the product instead.",
        )
