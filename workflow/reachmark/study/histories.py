"""The keys under `data` that say how to read capture histories."""

from typing import Annotated, Literal

from pydantic import Field

from reachmark.study.sources import Dialect, Texts


class HistoryKeys(Dialect):
    groups: Texts = Field(default=[])
    """For an .inp, a label for each frequency column; for a table, the columns that hold groups."""
    covariates: Texts | dict[str, str] = Field(default=[])
    """For an .inp, a name for each covariate; for a table, its covariate columns, or `{name: column}`."""
    frequency: str | None = None
    """The column with the number of animals; a negative number is a loss on capture."""
    occasion_columns: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    """The first and last column of occasions. Without a header, columns are numbered from 1."""
    unseen: Texts = Field(default=[])
    """The codes for an animal not seen. Default: 0, or an empty cell."""
    uncertain: Texts | dict[str, str] = Field(default=[])
    """The codes for an animal seen in an unknown state, or `{code: name}`."""
    data_type: Literal["recaptures", "known_fate", "live_dead", "recovery"] | None = None
    """Default: that of the models' family. `recaptures` overrules a file's look of another type."""
    causes: dict[str, str] = Field(default={})
    """Where histories have several codes for a death: each code, and the name of its cause."""

    @property
    def has_deaths(self) -> bool:
        """Whether each occasion has two places in a history: one for life, and one for death."""
        return self.data_type not in (None, "recaptures")


HISTORY_KEYS = tuple(key for key in HistoryKeys.model_fields if key not in Dialect.model_fields)
