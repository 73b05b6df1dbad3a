"""Write simulated histories of the presence model, and their truth."""

from collections.abc import Mapping

import pandas as pd

from reachmark.families.presence.keys import PresenceSimulation
from reachmark.families.presence.simulation import simulate_presence
from reachmark.files import write_table


def write_presence(simulation: str, outputs: Mapping[str, str]) -> None:
    histories, truth = simulate_presence(PresenceSimulation.model_validate_json(simulation))
    # This is input, where a further column would be read as an occasion. The animals' names mark it.
    table = pd.DataFrame(histories.events, histories.animals.index, histories.occasions.index)
    write_table(table.reset_index(), outputs["histories"])
    write_table(truth, outputs["truth"], simulated=True)
