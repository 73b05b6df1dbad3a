"""The whole study file."""

from collections.abc import Iterator

from reachmark.analyses.keys import AnalysisKeys
from reachmark.errors import suggest
from reachmark.families.migration.keys import MigrationKeys
from reachmark.families.presence.keys import PresenceKeys
from reachmark.plotting.look import Look
from reachmark.study.base import Fault
from reachmark.study.figures import Figures


class Study(AnalysisKeys, PresenceKeys, MigrationKeys):
    """A reachmark study."""

    figures: Figures = Figures()
    """The labels, size and titles of figures."""

    def look(self) -> Look:
        look, by_rates = (
            Look.of(self, self.figures, self._labels()),
            {own.moves_by_rates() for own in self.models.values()},
        )
        if True in by_rates and look.interval != look.unit:
            mixed = f"{look.interval} (from rates, per {look.unit})"
            return look.model_copy(update={"interval": mixed if False in by_rates else look.unit})
        return look

    def cross_reference_faults(self) -> Iterator[Fault]:
        yield from self.data_faults()
        if self.simulation:
            yield from self.simulation.faults(self)
        yield from self.river.faults(self.states)
        if unknown := list(self.unknown_models()):
            yield from unknown
            return
        # "truth" labels a simulation's own values.
        others = [*self.published, *["truth"] * bool(self.simulation or self.route_simulation)]
        yield from self.fit_faults(set(others))
        yield from self.presence_faults()
        yield from self.migration_faults()
        yield from self.analysis_faults()
        yield from self._label_faults([*self.compared_fits(), *self.plans(), *others])

    def _labels(self) -> dict[str, str]:
        """The members of a set, and the fits of a `for_each`, take their labels from the whole."""
        labels = dict(self.figures.labels)
        for plan in self.plans().values():
            for whole, part in (
                (plan.declared_as, plan.model_set),
                (plan.model_set or plan.declared_as, plan.name),
            ):
                if part and whole in labels:
                    labels.setdefault(part, f"{labels[whole]}, {part.removeprefix(f'{whole}-')}")
        return labels

    def _label_faults(self, shown: list[str]) -> Iterator[Fault]:
        known, labels = list(dict.fromkeys([*self.fits, *shown])), self._labels()
        for name, label in self.figures.labels.items():
            place = ("figures", "labels", name)
            if name not in known:
                yield place, f"no fit is named '{name}'. {suggest(name, known)}"
            elif same := [other for other in shown if other != name and labels.get(other, other) == label]:
                yield place, f"'{label}' would also stand for '{same[0]}'. Give each fit a label of its own."
