"""Linear predictors that a kernel finishes itself, as they depend on a covariate that only it knows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from reachmark.kernels.links import Links
from reachmark.kernels.sequences import distinct_rows
from reachmark.models.parameter import Array

MAX_PARAMETERS = 2**31 - 1  # a design's width, while parameters are still being added


@dataclass(frozen=True)
class Predictors:
    """n of them: `offset + (design + covariate * slope) @ effects`."""

    design: sparse.csr_array
    offset: Array  # (n,)
    slope: sparse.csr_array


def with_predictors(links: Links, predictors: list[Predictors], rows: Array) -> tuple[Links, Array]:
    """Append slots for some of the predictors, counted through the list.

    rows (..., 2) holds a like predictor, then the one wanted. Returns the links, and (..., 3) the slots of
    the like one, of the difference, and of the slope. Equal ones share a slot.
    """
    size, (like, own) = len(links.scale), rows.reshape(-1, 2).T
    design, slope = (
        sparse.vstack([getattr(p, name)[:, :size] for p in predictors], format="csr")
        for name in ("design", "slope")
    )
    offset = np.concatenate([p.offset for p in predictors])
    parts = sparse.vstack([design[like], design[own] - design[like], slope[own]], format="csr")
    offsets = np.concatenate([offset[like], offset[own] - offset[like], np.zeros(len(own))])
    parts.data = parts.data.round(13)  # or a difference would keep the rounding of what cancelled in it
    parts.eliminate_zeros()
    parts.sort_indices()
    # Rows are equal if their projections on two random directions are.
    first, number = distinct_rows(
        np.column_stack([parts @ np.random.default_rng(0).random((size, 2)), offsets])
    )
    added, start = parts[first], len(links.offset)
    workspace = np.zeros(start + len(first))
    extended = links._replace(
        design_start=np.append(links.design_start, links.design_start[-1] + added.indptr[1:]),
        design_column=np.append(links.design_column, added.indices),
        design_value=np.append(links.design_value, added.data),
        offset=np.append(links.offset, offsets[first]),
        share=workspace,
        probability=workspace,
        adjoint=workspace,
    )
    return extended, start + number.reshape(3, -1).T.reshape(*rows.shape[:-1], 3)
