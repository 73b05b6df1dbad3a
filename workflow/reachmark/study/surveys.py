"""Study keys for tables of surveys and of catches."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, model_validator

from reachmark.study.sources import Source, Texts, as_source

MAX_VISITS = 100
FirstAndLast = Annotated[list[str], Field(min_length=2, max_length=2)]


class SurveySource(Source):
    """Detections at sites. A row is one visit, unless the columns or these keys say otherwise."""

    detected: Annotated[Texts, Field(min_length=1)] = Field(default=["detected"])
    """What holds 1 or 0: a column, or a name under `ranges`. Several stand for a species each."""
    ranges: dict[str, FirstAndLast] = Field(default={})
    """Wide form: the first and last column of `detected`, and of each covariate of visits or of seasons."""
    site_columns: FirstAndLast | None = None
    """Wide form with a column a site: the first and the last."""
    visits: Annotated[int, Field(ge=1, le=MAX_VISITS)] | None = None
    """The visits in a season, for a column a visit and for `counts`."""
    counts: bool = False
    """A value is the number of visits with a detection, out of `visits` or of a column of that name."""
    animal_counts: bool = False
    """A value is the number of animals counted on a visit, and any above 0 is a detection."""
    needs: Texts = Field(default=[])
    """A visit counts as missed if it has no value for one of these covariates."""
    unlisted_are_undetected: bool = False
    """With a `species` column: a species without a row for a visit was not detected on it."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.ranges and self.site_columns:
            raise ValueError("give `ranges` or `site_columns`, not both.")
        if self.ranges and (lacking := [name for name in self.detected if name not in self.ranges]):
            raise ValueError(f"`ranges` lacks '{lacking[0]}'. Give its first and last column.")
        if len(set(self.detected)) < len(self.detected) or (self.site_columns and self.detected[1:]):
            raise ValueError("`detected` names a species twice, or more than `site_columns` holds. Keep one.")
        if self.counts and self.animal_counts:
            raise ValueError("give `counts` or `animal_counts`, not both.")
        return self


class SiteSource(Source):
    """A row a site, with its covariates."""

    in_order: bool = False
    """The table has no `site` column, and its rows are the sites in the order of the surveys."""


class CatchSource(Source):
    """One survey's catch of each state, a row a trip. Optional columns: `time`, `effort` and `passes`."""

    counts: Texts
    """The column of each state's catch, in the order of `states`."""
    share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of the population that lives where this survey fishes."""
    full_effort: PositiveFloat | None = None
    """The `effort` that covers that share once. A table with `effort` needs it."""
    first_occasion: PositiveInt | None = None
    """Without a `time` column: the number of the first row's occasion. The rows follow one an occasion."""
    marking: bool = False
    """These are the trips on which the animals of the histories were caught."""


SurveyFiles = Annotated[
    SurveySource, BeforeValidator(as_source, json_schema_input_type=str | list[str] | SurveySource)
]
SiteFiles = Annotated[
    SiteSource, BeforeValidator(as_source, json_schema_input_type=str | list[str] | SiteSource)
]
