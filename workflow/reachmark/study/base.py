"""What every section of the study file shares."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field


class Section(BaseModel):
    """Unknown keys are errors. A field's docstring is its description in the manual and for editors."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
        defer_build=True,
    )


Keys = tuple[str | int, ...]  # a place in the study file
Fault = tuple[Keys, str]

# Names that become folders and Snakemake wildcards.
NAME_PATTERN = r"\w[\w.\-]{0,79}"
Name = Annotated[str, Field(pattern=f"^{NAME_PATTERN}$")]
Probability = Annotated[float, Field(ge=0, le=1)]
