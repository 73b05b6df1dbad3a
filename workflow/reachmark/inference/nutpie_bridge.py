"""Our only contact with nutpie.

nutpie has no documented way to sample a C function, and a Python one would cost more than the whole
gradient and hold the GIL. So this hands over pointers the way `nutpie/compile_pymc.py` does.
`tests/inference/test_nutpie_bridge.py` holds the contract; run it before widening nutpie's pin.
"""

from contextlib import suppress
from dataclasses import fields
from threading import Event
from types import SimpleNamespace

import numpy as np
import pyarrow

from reachmark.inference.arviz_bridge import import_arviz
from reachmark.kernels.callbacks import callbacks
from reachmark.kernels.posterior import unmix
from reachmark.models.parameter import Array

# nutpie's statistics, and the names that ArviZ knows them by.
_STATISTICS = {
    "diverging": "diverging",
    "logp": "lp",
    "energy": "energy",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
}


def prepare() -> None:
    """Import and compile now, so that a fit's time does not include it."""
    import_arviz()  # nutpie would, and less quietly
    import nutpie  # noqa: F401
    import scipy.interpolate  # noqa: F401

    callbacks()


def sample_chain(
    posterior: int,
    start: Array,
    warmup: int,
    draws: int,
    seed: int,
    target_accept: float,
    stop: Event,
    scale_by_gradients: bool = True,
) -> tuple[Array, dict[str, Array]]:
    """Run one chain, without the GIL, on the packed `Posterior` at this address, which is its alone.

    Returns z (draws, P) and its statistics, without the warm-up. Setting `stop` interrupts it.
    """
    import nutpie
    from nutpie.compile_pymc import CompiledPyMCModel

    size, (log_density, record), start = len(start), callbacks(), np.array(start)
    unmix(posterior, start)
    needed = {
        "dims": {},
        "compiled_logp_func": log_density,
        "compiled_expand_func": record,
        "initial_point_func": lambda seed: start.copy(),
        "user_data": SimpleNamespace(ctypes=SimpleNamespace(data=posterior)),
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "_coords": {},
    }
    model = CompiledPyMCModel(**{field.name: needed.get(field.name) for field in fields(CompiledPyMCModel)})
    chain = nutpie.sample(
        model,
        draws=draws,
        tune=warmup,
        chains=1,
        cores=1,
        seed=seed,
        target_accept=target_accept,
        progress_bar=False,
        return_raw_trace=True,
        blocking=False,
        use_grad_based_mass_matrix=scale_by_gradients,
    )
    trace = None
    while trace is None:
        if stop.is_set():
            chain.cancel()
            raise KeyboardInterrupt
        with suppress(TimeoutError):
            trace = chain.wait(timeout=0.2)
    (positions,), (statistics,) = trace.get_arrow_trace()
    z = pyarrow.array(positions.column("z")).flatten().to_numpy().reshape(-1, size)
    kept = {
        ours: pyarrow.array(statistics.column(name)).to_numpy(False)[-draws:]
        for name, ours in _STATISTICS.items()
    }
    return np.array(z[-draws:]), kept
