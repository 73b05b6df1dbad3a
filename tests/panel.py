"""Panel data, as R's msm takes them, on the kernel of the continuous family."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import rdata

from reachmark.families.continuous.kernels.planning import NONE
from reachmark.families.continuous.kernels.products import Products, products_function
from reachmark.families.continuous.nodes import Nodes, Silences, Timeline
from reachmark.kernels.packing import Extension
from reachmark.kernels.sequences import Sequences
from reachmark.models.cells import NO_OR_YES
from reachmark.models.formula import parse_formula
from reachmark.models.link_builder import LinkBuilder
from reachmark.models.model import Layout, Model
from reachmark.models.parameter import ONE, Cells
from reachmark.models.table_builder import VectorBuilder, matrix_table

CAV_MOVES = [(0, 1), (0, 3), (1, 0), (1, 2), (1, 3), (2, 1), (2, 3)]


@dataclass(frozen=True, kw_only=True)
class Panel(Model):
    products: Products

    def extension(self):
        return Extension(products_function, self.products)


def msm_table(public_data, name):
    return rdata.read_rda(public_data / "msm_cav_psor" / "msmdata.rda")[name]


def intervals(table, subject, time, covariates=()):
    """A row for each two successive visits, with the covariates at the first."""
    table = table[[subject, time, "state", *covariates]].dropna().astype(float)
    later = table.groupby(subject).shift(-1)
    found = table.assign(length=later[time] - table[time], origin=table["state"] - 1, to=later["state"] - 1)
    return found.dropna().astype({"origin": int, "to": int})


def panel_model(rows, moves, tick, formula="~ 0 + move", covariates=(), exact_deaths=False):
    """Three live states, and a fourth that is never left."""
    kinds = rows[list(covariates)].assign(every=1.0)
    kind, kinds = kinds.groupby(list(kinds), sort=False).ngroup().to_numpy(), kinds.drop_duplicates()
    table = kinds.merge(
        pd.DataFrame({"move": pd.Categorical([f"q{a + 1}{b + 1}" for a, b in moves])}), "cross"
    )
    shown, links = np.tile([False, True], (len(table), 1)), LinkBuilder(5.0)
    unset = np.zeros(len(table), int), np.full(shown.shape, np.nan), [*covariates, "move"]
    cells = Cells(
        "rate", parse_formula(formula), table.merge(NO_OR_YES, "cross"), *unset, shown, is_rate=True
    )
    slots = np.insert(links.add(cells).reshape(len(kinds), len(moves), 2), 2, ONE, axis=2)

    nodes, (origin, destination) = Nodes(3), np.transpose(moves)
    rates, dying, unit = nodes.add((len(kinds), 1), is_matrix=True), nodes.add((len(kinds), 1)), nodes.add(4)
    nodes.fill(rates, origin, destination, slots)
    nodes.fill(rates, origin, origin, slots, -1.0)
    nodes.fill(dying, 0, origin, slots, 1.0 * (destination == 3))
    nodes.fill(unit, 0, np.arange(4))
    length = np.round(rows["length"].to_numpy() / tick).astype(int)
    assert np.allclose(length * tick, rows["length"], atol=1e-9)
    closing = np.where(exact_deaths & (rows["to"] == 3), dying[kind, 0], unit[rows["to"]])
    silences = Silences(
        0 * kind, kind, 0 * length, length, unit[rows["origin"]], closing, np.zeros((0, 3), int)
    )
    timeline = Timeline(
        tick, np.array([0, length.max()]), rates[:, 0], np.arange(len(kinds))[:, None], np.array([NONE])
    )

    none = np.zeros(0, int)
    nobody = Sequences(none, none, none, none.reshape(0, 1), *[none.reshape(0, 1, 1)] * 2, np.zeros(0))
    layout = Layout(pd.Index([]), pd.Index(["1"]), ("any",), ("none",))
    tables = matrix_table(np.full((1, 1, 1, 1), ONE))[0], VectorBuilder(1).table()
    return Panel.assemble(
        layout, links, *tables, nobody, len(rows), products=nodes.products(timeline, silences, 1)
    )
