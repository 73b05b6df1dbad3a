"""Write a simulated study's raw tables and its truth."""

import logging
from collections.abc import Mapping

from reachmark.data.simulator import simulate_study
from reachmark.files import atomic, write_table
from reachmark.study.data import DataKeys
from reachmark.study.simulation import Simulation


def write_simulated_study(data_keys: str, simulation: str, outputs: Mapping[str, str]) -> None:
    study = simulate_study(
        DataKeys.model_validate_json(data_keys), Simulation.model_validate_json(simulation)
    )
    # These are input, where a further column would be read as a covariate. The animals' names mark them.
    for name in ("tags", "deployments"):
        write_table(getattr(study, name), outputs[name])
    with atomic(outputs["detections"]) as scratch:
        study.detections.to_csv(scratch, index=False, lineterminator="\n")
    write_table(study.truth, outputs["truth"], simulated=True)
    logging.getLogger(__name__).info("%d animals, %d pings", len(study.tags), len(study.detections))
