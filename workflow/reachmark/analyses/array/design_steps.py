"""Simulate and refit other designs in several jobs, and gather them."""

from collections.abc import Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from reachmark.analyses.array import design as simulation
from reachmark.analyses.management.findings import fit_caveats
from reachmark.analyses.management.keys import AS_RUN, ArrayDesign, DesignOption, Management
from reachmark.analyses.management.rates import future_rates
from reachmark.analyses.management.sample import Sample
from reachmark.analyses.management.steps import Fitted, Outputs, write_findings
from reachmark.errors import ReachmarkError
from reachmark.files import StrPath, atomic, stored
from reachmark.inference.draws import Array
from reachmark.study.yaml_file import line_of


def _designs(fitted: Fitted, spec: ArrayDesign, study_file: StrPath) -> dict[str, simulation.Design]:
    sample, designs = Sample.of(fitted.fit, 1), {}
    for name, option in {AS_RUN: DesignOption(), **spec.options}.items():
        try:
            designs[name] = simulation.design(sample, fitted.histories, fitted.model, option)
        except ReachmarkError as error:
            keys = ("array_design", "fit") if name == AS_RUN else ("array_design", "options", name)
            raise ReachmarkError(
                f"{'.'.join(keys)}: {error}", study_file, line_of(study_file, *keys)
            ) from None
    return designs


def simulate_designs(fitted: Fitted, spec_json: str, study_file: StrPath, part: int, path: StrPath) -> None:
    spec = ArrayDesign.model_validate_json(spec_json)
    numbers = np.array_split(np.arange(spec.replicates), spec.jobs)[part].tolist()
    with threadpool_limits(1):
        designs = _designs(fitted, spec, study_file).values()
        thetas = [
            simulation.refit_replicates(design, numbers, fitted.plan.fit.seed or 0) for design in designs
        ]
    with atomic(path) as scratch:
        np.savez(scratch, *thetas)


def compare_designs(
    fitted: Fitted,
    spec_json: str,
    management_json: str,
    study_file: StrPath,
    parts: Sequence[StrPath],
    outputs: Outputs,
) -> None:
    from reachmark.analyses.array.figures import design_figure
    from reachmark.plotting.style import save

    spec, management = (
        ArrayDesign.model_validate_json(spec_json),
        Management.model_validate_json(management_json),
    )

    def at_front(sample: Sample) -> dict[str, Array]:
        groups = future_rates(sample, fitted.histories, fitted.model)[0] if management.front else []
        return {
            rates.group: fitted.questions(management, [], sample).reached(rates.chain) for rates in groups
        }

    with threadpool_limits(1):
        designs = _designs(fitted, spec, study_file)
        thetas = dict(zip(designs, map(np.vstack, zip(*map(_load_part, parts), strict=True)), strict=True))
        scatter, narrowing = simulation.scatter_tables(designs, thetas, at_front, fitted.plan.fit.seed or 0)
    fitted.write({"scatter": scatter, "narrowing": narrowing}, outputs, simulated=True)
    save(design_figure(narrowing, fitted.title), outputs["figure_array_design"], simulated=True)
    write_findings(
        fitted.about() | {"replicates": spec.replicates},
        simulation.design_findings(narrowing),
        [*fit_caveats(fitted.fit), *simulation.design_caveats(designs, fitted.model)],
        outputs["findings"],
    )


def _load_part(path: StrPath) -> list[Array]:
    with stored(path) as file, np.load(file) as arrays:
        return [arrays[name] for name in arrays.files]
