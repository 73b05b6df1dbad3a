"""A posterior as the data of a Stan program. `stan/parts/data.stan` explains each name."""

from pathlib import Path
from typing import Any

import numpy as np

from reachmark.inference.density import Density
from reachmark.kernels.forward_backward import Recursion
from reachmark.kernels.links import Links
from reachmark.kernels.marray import MArray
from reachmark.kernels.posterior import KNOT_SPACING, Prior
from reachmark.kernels.tables import Table
from reachmark.models.model import Kernel
from reachmark.models.parameter import ONE, Array

_FOLDER = Path(__file__).with_name("stan")
PROGRAMS: dict[Kernel, Path] = {
    "m-array": _FOLDER / "marray.stan",
    "forward-backward": _FOLDER / "recursion.stan",
}


def stan_data(density: Density, kernel: Kernel) -> dict[str, Any]:
    model = density.model
    program = model.program(kernel)
    return {
        "P": model.size,
        "S": model.states,
        "n_knots": density.spline.shape[1],
        "knots": density.spline,
        "knot_spacing": KNOT_SPACING,
        **_prior(density.prior),
        **_links(program.links),
        "n_matrices": len(program.matrices.value) // model.states,
        **_table("matrix", program.matrices),
        "n_vectors": len(program.vectors.value),
        **_table("vector", program.vectors),
        **(_marray(program.marray) if kernel == "m-array" else _recursion(program.recursion)),
    }


def _from_one(index: Array) -> Array:
    """Stan counts from 1, so our -1 for "none" becomes 0."""
    return np.asarray(index, dtype=np.int64) + 1


def _prior(prior: Prior) -> dict[str, Any]:
    return {
        "n_gamma_rows": len(prior.row_start),
        "gamma_first": _from_one(prior.row_start),
        "gamma_last": prior.row_stop,
        "gamma_total_shape": prior.total_shape,
        "gamma_shape": prior.shape,
        "gamma_rate": prior.rate,
        "n_normals": len(prior.mean),
        "n_normal_terms": len(prior.normal_value),
        "normal_start": _from_one(prior.normal_start),
        "normal_column": _from_one(prior.normal_column),
        "normal_value": prior.normal_value,
        "normal_mean": prior.mean,
        "normal_sd": prior.sd,
        "normal_sd_parameter": _from_one(prior.sd_parameter),
        "n_correlated": len(prior.correlated),
        "correlated": _from_one(prior.correlated).ravel(),
    }


def _links(links: Links) -> dict[str, Any]:
    return {
        "effect_sd_parameter": _from_one(links.scale),
        "effect_sd_limit": links.limit,
        "n_slots": len(links.offset),
        "n_design_terms": len(links.design_value),
        "design_start": _from_one(links.design_start),
        "design_column": _from_one(links.design_column),
        "design_value": links.design_value,
        "design_offset": links.offset,
        "n_links": len(links.mass),
        "link_start": _from_one(links.row_start),
        "link_mass": links.mass,
        "link_exponent": links.exponent,
    }


def _table(name: str, table: Table) -> dict[str, Any]:
    factors = table.factors if table.factors.shape[1] else np.full((len(table.row), 1), ONE)
    return {
        f"n_{name}_terms": len(table.row),
        f"n_{name}_factors": factors.shape[1],
        f"{name}_row": _from_one(table.row),
        f"{name}_column": _from_one(table.column),
        f"{name}_factors": _from_one(factors),
    }


def _marray(marray: MArray) -> dict[str, Any]:
    return {
        "n_steps": len(marray.step_vector),
        "step_vector": _from_one(marray.step_vector),
        "step_matrix": _from_one(marray.step_matrix),
        "step_backwards": marray.step_backwards,
        "n_roots": len(marray.root_vector),
        "n_nodes": len(marray.parent),
        "root_vector": _from_one(marray.root_vector),
        "node_parent": _from_one(marray.parent),
        "node_step": _from_one(marray.step),
        "guarded_count": marray.guarded_count,
        "n_pieces": len(marray.piece_count),
        "piece_node": _from_one(marray.piece_node),
        "piece_state": _from_one(marray.piece_state[:, 0]),
        "piece_count": marray.piece_count,
    }


def _recursion(recursion: Recursion) -> dict[str, Any]:
    return {
        **dict(zip("HTV", recursion.emission.shape, strict=True)),
        "first_occasion": _from_one(recursion.first),
        "last_occasion": _from_one(recursion.last),
        "initial": _from_one(recursion.initial),
        "transition": _from_one(recursion.transition),
        "emission": _from_one(recursion.emission),
        "weight": recursion.weight,
    }
