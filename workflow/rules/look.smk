# The study's `figures` section, for every rule that draws. It comes after all of them.

import os
from pathlib import Path

from snakemake.io import strip_wildcard_constraints

from reachmark.plotting.look import VARIABLE, Look

LOOK = Look.of(study)
os.environ[VARIABLE] = LOOK.model_dump_json()

DRAWN = [Path(path).stem for path in FIGURES]
for step in workflow.rules:
    if own := [Path(strip_wildcard_constraints(path)).stem for path in step.output if path.endswith(".pdf")]:
        DRAWN += [name for name in own if "{" not in name]
        # The scripts do not read this. It makes a change to the section draw their figures again.
        step.set_params(lambda wildcards: LOOK.model_dump_json())

with plain_errors():
    LOOK.check_sizes(DRAWN)
