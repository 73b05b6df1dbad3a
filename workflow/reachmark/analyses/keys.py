"""The keys of a study that ask for analyses."""

from collections.abc import Iterator

from reachmark.analyses.comparison.keys import PublishedMatrix
from reachmark.analyses.management.keys import ManagementKeys
from reachmark.analyses.trends.keys import Trends
from reachmark.errors import suggest
from reachmark.families.family import Analysis
from reachmark.study.base import Fault, Name
from reachmark.study.simulation import Simulation


class AnalysisKeys(ManagementKeys):
    name: Name
    """Results go to `results/<name>/`."""
    gof_by: str | None = None
    """The group within which goodness of fit is tested. Default: `group`, if the animals have one."""
    decode: list[Name] = []
    """The fits for which to estimate each animal's hidden states."""
    abundance: list[Name] = []
    """The fits for which to estimate abundance. Unmarked animals must be caught as marked ones are."""
    simulate_from: list[Name] = []
    """The fits from which to simulate a new data set, at their estimates."""
    trends: Trends | None = None
    """A figure of rates and abundance through time."""
    published: dict[Name, PublishedMatrix] = {}
    """Movement matrices from other work, to compare with."""
    simulation: Simulation | None = None
    """The truth behind the `simulated:` tables."""

    def analysis_faults(self) -> Iterator[Fault]:
        yield from self.diagnosis_faults()
        yield from self.management_faults()
        yield from self._unsuited_fits()
        if self.trends:
            yield from self.trends.faults(self.plans(), self.abundance)
        if self.data.surveys:
            for key in ("published", "gof_by", "river", "ordered_states"):
                if getattr(self, key) != type(self).model_fields[key].default:
                    yield (key,), "this does not apply to `surveys`. Remove it."
        names = list(self.plans())
        for key in ("decode", "abundance", "simulate_from"):
            for index, name in enumerate(getattr(self, key)):
                if name not in names:
                    yield (key, index), f"no single fit is named '{name}'. {suggest(name, names)}"
        if self.abundance and self.is_telemetry:
            yield (
                ("abundance",),
                "receivers hear only tagged animals, so telemetry cannot give it. Remove it.",
            )

    def _unsuited_fits(self) -> Iterator[Fault]:
        def of(section: object) -> list[str]:
            if hasattr(section, "fit"):
                return [section.fit]
            listed = getattr(section, "fits", [])
            return self.compared_fits() if listed is None else listed

        asked: dict[Analysis, list[str]] = {
            "abundance": self.abundance,
            "management": of(self.management),
            "array": of(self.array),
            "array_design": of(self.array_design),
            "sensitivity": of(self.sensitivity),
            "trends": self.trends.fits() if self.trends else [],
        }
        families = self.families()
        for key, names in asked.items():
            suited = [name for name, family in families.items() if family.can(key)]
            for name in (name for name in names if name in families and name not in suited):
                yield (key,), f"'{name}' is not a multistate fit, which this needs. {suggest('', suited)}"
