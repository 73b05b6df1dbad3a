"""Two species in four states, with every parameter of McClintock et al. (2020), appendix A.

The printed matrix has a wrong sign in its first cell, and the printed emission is a sum. Here each row sums
to 1, and a visit is one draw among the four records.
"""

import numpy as np
import pandas as pd

from reachmark.data.surveys import Surveys
from reachmark.families.sites.keys import CoexistenceModel
from reachmark.families.sites.occupancy import occupancy_amounts, pair_names
from reachmark.families.sites.setting import Setting, SurveyedSites
from reachmark.models.table_builder import matrix_table
from reachmark.models.variables import in_order

# Rows and columns run neither, A only, B only, both. The others are compared with the symbols in brackets.
_INITIAL = [["(psi_U)", "psi_A", "psi_B", "psi_AB"]]
_TRANSITION = [
    ["(stay_U)", "gamma_A", "gamma_B", "gamma_AB"],
    ["nu_A", "(stay_A)", "omega_A", "eta_B"],
    ["nu_B", "omega_B", "(stay_B)", "eta_A"],
    ["epsilon_AB", "epsilon_B", "epsilon_A", "(stay_AB)"],
]
_DETECTION = [
    ["(miss_U)", "", "", ""],
    ["(miss_A)", "p_A", "", ""],
    ["(miss_B)", "", "p_B", ""],
    ["(r_ab)", "r_Ab", "r_aB", "r_AB"],
]


def build_coexistence(surveys: Surveys, spec: CoexistenceModel) -> SurveyedSites:
    setting = Setting(surveys, spec, 2)
    slots = {}
    for name, symbols, design in (
        ("initial", np.array(_INITIAL), setting.at_start()),
        ("transition", np.array(_TRANSITION), setting.between_seasons()),
        ("detection", np.array(_DETECTION), setting.on_visits()),
    ):
        options = pd.DataFrame({"symbol": in_order(symbol.strip("()") for symbol in symbols.ravel())})
        reference = np.char.startswith(symbols, "(").argmax(axis=1)
        slots[name] = setting.formulas.choice(name, design, options, reference, symbols != "")[..., None]
    names = pair_names(setting.names)
    return setting.assemble(
        SurveyedSites,
        names,
        names,
        slots["detection"].swapaxes(1, 2),
        slots["initial"][:, 0],
        *matrix_table(slots["transition"].reshape(setting.units, setting.intervals, 4, 4, 1)),
        amounts=occupancy_amounts(setting.names),
    ).checked()
