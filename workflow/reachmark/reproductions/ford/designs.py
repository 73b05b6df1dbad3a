"""The three simulation studies of Ford et al., as the paper sets them up."""

from reachmark.families.presence.keys import PresenceSimulation


def _design(animals: int, occasions: int, *shapes: tuple[float, float]) -> PresenceSimulation:
    named = dict(zip(("detection", "stay_here", "stay_away"), shapes, strict=True))
    return PresenceSimulation.model_validate({"animals": animals, "occasions": occasions, **named})


FIRST = "60-animals"
MORE_ANIMALS = {f"{n}-animals": _design(n, 250, *[(8, 2)] * 3) for n in (50, 200, 800)}
# One seed gives the same 16 animals at every length.
LONGER_HISTORIES = {f"{n}-occasions": _design(16, n, (30, 3), (30, 5), (30, 2)) for n in (250, 1000, 4000)}
DESIGNS = {FIRST: _design(60, 500, (4, 2), (6, 2), (15, 5)), **MORE_ANIMALS, **LONGER_HISTORIES}
