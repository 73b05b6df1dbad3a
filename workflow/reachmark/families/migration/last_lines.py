"""The lines whose efficiency cannot be told from survival to them."""

import pandas as pd

from reachmark.data.histories import Histories
from reachmark.data.passages.placing import on_route
from reachmark.families.migration.keys import MigrationModel
from reachmark.models.formula import parse_formula
from reachmark.models.parameter import Array
from reachmark.study.route import Route


def unresolved_lines(route: Route, spec: MigrationModel) -> list[str]:
    """A covariate can part the two on paper, through the bend of the logit alone. That does not count."""

    def is_free(parameter: str, variable: str, place: str) -> bool:
        is_fixed = any(
            place in rule.selectors.get(variable, [place]) for rule in spec.fixed_values(parameter)
        )
        return not is_fixed and variable in parse_formula(str(getattr(spec, parameter))).fixed.variables()

    known = {line for _, line in route.lines.pairs} | set(spec.trials)
    return [
        line
        for line in route.places
        if not route.after(line) and line not in known and is_free("detection", "state", line)
        if all(is_free("survival", "origin", origin) for origin in route.before(line))
    ]


def in_last_products(labels: pd.DataFrame, data: Histories, spec: MigrationModel) -> Array:
    """(Q,) which of these estimates have an unresolved line's efficiency for a factor, or are one."""
    route = on_route(data, None).route
    assert route
    lines = unresolved_lines(route, spec)
    origins = [origin for line in lines for origin in route.before(line)]
    own = labels.reindex(columns=["parameter", "origin", "state"])
    return (
        (own["origin"].isin(origins) | own["state"].isin(lines)) & (own["parameter"] != "last_reach")
    ).to_numpy()
