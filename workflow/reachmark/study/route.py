"""Study keys for a migration, and the network of lines that they describe."""

from collections.abc import Iterator
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Literal

from pydantic import Field, PositiveFloat

from reachmark.errors import suggest
from reachmark.study.base import Fault, Section
from reachmark.study.sources import Texts

MAX_PLACES = 60


class Lines(Section):
    """The lines of a `route`, and the rules that turn visits into passages."""

    km: dict[str, float] = Field(default={})
    """The river kilometre of each place, counted in either direction."""
    pairs: list[tuple[str, str]] = Field(default=[])
    """Successive lines so close that no fish dies between them, and that fish may reach in either order."""
    backwards: Literal["furthest", "first"] = "furthest"
    """A record ends with the last visit to its furthest line, or at its first move backwards."""
    fastest_km_h: PositiveFloat = 30.0
    """With `km`: of two visits that need a faster move, the one with fewer detections is dropped."""
    other_stations: Literal["stop", "drop"] = "stop"
    """When fish are heard at a station that is on no line."""


class Route(Section):
    """Release sites and lines, which may fork and join. A step holds the places that are equally far
    along."""

    following: dict[str, Texts]
    lines: Lines = Lines()

    @cached_property
    def named(self) -> list[str]:
        return list(dict.fromkeys(name for own in self.following.items() for name in (own[0], *own[1])))

    def after(self, place: str) -> list[str]:
        return self.following.get(place, [])

    def before(self, place: str) -> list[str]:
        return [origin for origin in self.named if place in self.after(origin)]

    @cached_property
    def step(self) -> dict[str, int]:
        """The longest way there. A release site comes just before its first line."""
        step: dict[str, int] = {}
        for place in TopologicalSorter({name: self.before(name) for name in self.named}).static_order():
            step[place] = max((step[origin] + 1 for origin in self.before(place)), default=0)
        return step | {site: min(step[line] for line in self.after(site)) - 1 for site in self.release_sites}

    @cached_property
    def places(self) -> list[str]:
        return sorted(self.named, key=self.step.__getitem__)

    @cached_property
    def steps(self) -> list[list[str]]:
        count = max(self.step.values()) + 1
        return [[place for place in self.places if self.step[place] == t] for t in range(count)]

    @cached_property
    def release_sites(self) -> list[str]:
        return [place for place in self.named if not self.before(place)]

    @cached_property
    def reaches(self) -> list[tuple[str, str]]:
        return [(origin, line) for origin in self.places for line in self.after(origin)]

    @cached_property
    def beyond(self) -> dict[str, set[str]]:
        """All the lines that a fish can reach from each place."""
        beyond: dict[str, set[str]] = {}
        for place in reversed(self.places):
            beyond[place] = set(self.after(place)).union(*(beyond[line] for line in self.after(place)))
        return beyond

    def distance(self, origin: str, line: str) -> float:
        """In km, or NaN."""
        km = self.lines.km
        return abs(km[origin] - km[line]) if origin in km and line in km else float("nan")

    def length(self, origin: str) -> float:
        """Of the reach that starts here. At a fork it is the mean over the branches."""
        return sum(self.distance(origin, line) for line in self.after(origin)) / len(self.after(origin))

    def faults(self) -> Iterator[Fault]:
        if not 2 <= len(self.named) <= MAX_PLACES:
            yield ("route",), f"this names {len(self.named)} place(s). Give 2 to {MAX_PLACES}."
            return
        try:
            TopologicalSorter(self.following).prepare()
        except CycleError as error:
            loop = error.args[1][::-1]
            remedy = "Fish pass each line once, so remove the step that leads back."
            yield ("route", loop[0]), f"the route has a loop: {' to '.join(loop)}. {remedy}"
            return
        for place, following in self.following.items():
            if len(set(following)) < len(following):
                yield ("route", place), "a line is listed twice. List each once."
            if not following and not self.before(place):
                yield ("route", place), f"'{place}' is joined to nothing. List the lines that come next."
                return
        if (first := self.named[0]) not in self.release_sites:
            yield (
                ("route", first),
                f"the first place is a release site, but fish reach '{first}'. Reorder them.",
            )
            return
        for site in self.release_sites:
            if site != first and not self.beyond[site] & self.beyond[first]:
                hint = suggest(site, [name for name in self.named if name != site])
                yield ("route", site), f"no place leads to '{site}', and it joins no other. {hint}"
        yield from self._line_faults()

    def _line_faults(self) -> Iterator[Fault]:
        named = [(("lines", "km", place), place) for place in self.lines.km]
        named += [
            (("lines", "pairs", str(k)), line) for k, pair in enumerate(self.lines.pairs) for line in pair
        ]
        for keys, place in named:
            if place not in self.named:
                yield keys, f"'{place}' is not on the route. {suggest(place, self.named)}"
        for k, (one, other) in enumerate(self.lines.pairs):
            if self.after(one) != [other] or self.before(other) != [one] or not self.before(one):
                yield (
                    ("lines", "pairs", k),
                    f"a pair is two lines in turn. Write `{one}: [{other}]` in `route`.",
                )
