"""One chain of NUTS on the presence model, with the states summed out."""

from collections.abc import Callable

import numpy as np

from reachmark.families.presence.engines.laplace import Laplace, coordinates
from reachmark.families.presence.kernels.density import standard_log_density, to_theta
from reachmark.families.presence.model import Presence
from reachmark.inference.arviz_bridge import import_arviz
from reachmark.inference.draws import Array
from reachmark.study.fits import McmcFit


def prepare_nuts(model: Presence, laplace: Laplace) -> None:
    """Import and compile now, so that a fit's time does not include it."""
    import_arviz()  # nutpie would, and less quietly
    import nutpie.compiled_pyfunc  # noqa: F401

    frame, z = coordinates(model, laplace), np.zeros(model.size)
    standard_log_density(model.gaps, model.workspace(), model.priors, frame, z)
    to_theta(frame, z)


def sample_nuts(
    model: Presence, laplace: Laplace, spec: McmcFit, seed: int, tick: Callable[[], None]
) -> tuple[Array, dict[str, Array]]:
    """theta (draws, P) and its statistics."""
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    frame, work = coordinates(model, laplace), model.workspace()
    start = np.random.default_rng(seed).uniform(-2, 2, model.size)

    # The kernel takes long enough, and lets go of the GIL, for a Python function to cost little.
    def log_density(z: Array) -> tuple[float, Array]:
        return standard_log_density(model.gaps, work, model.priors, frame, np.array(z))

    def record(z: Array) -> dict[str, Array]:
        tick()
        return {"theta": to_theta(frame, np.array(z))}

    target = from_pyfunc(
        model.size,
        lambda: log_density,
        lambda *seeds: record,
        [np.dtype(float)],
        [(model.size,)],
        ["theta"],
        make_initial_point_fn=lambda seed: start.copy(),
    )
    settings = {"draws": spec.draws, "tune": spec.warmup, "seed": seed, "target_accept": spec.target_accept}
    trace = nutpie.sample(target, chains=1, cores=1, progress_bar=False, save_warmup=False, **settings)
    kept = {name: trace.sample_stats[name].to_numpy()[0] for name in ("diverging", "n_steps", "step_size")}
    return trace.posterior["theta"].to_numpy()[0], kept
