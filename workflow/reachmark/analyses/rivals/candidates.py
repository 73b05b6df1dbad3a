"""The usual ways in which marked animals break a multistate model, each as one more term."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Rival:
    name: str
    parameter: str
    term: str
    as_number: str  # the same term as one numeric column, which leaves the coding of the others alone
    variables: tuple[str, ...]  # a formula of the parameter that has one of these allows for it already
    large: float  # an effect, in logits, that matters: the data must rule it out for the model to pass
    subject: str
    signs: tuple[str, str]  # what a negative and a positive effect mean
    tests_of_fit: tuple[str, ...]  # those that it makes fail
    keys: dict[str, Any] = field(default_factory=dict)


_DIFFER = "Some animals are much easier to detect than others"
_RETURN, _NEXT_OCCASION = ("3.SR", "3G.SR"), ("2.CT", "M.ITEC")

RIVALS = {
    rival.name: rival
    for rival in (
        Rival(
            "transients",
            "survival",
            "I(since_release == 0)",
            "I(1 * (since_release == 0))",
            ("since_release",),
            2.0,
            "transients",
            (
                "Animals vanish more often just after release than later: they are transients, or die of "
                "the tagging",
                "Animals vanish less often just after release than later, as when tags fail or are shed",
            ),
            _RETURN,
        ),
        Rival(
            "unequal detection",
            "detection",
            "mixture",
            "I(1 * (mixture == '2'))",
            ("mixture", "animal"),
            2.5,
            "unequal detection",
            (_DIFFER, _DIFFER),
            (*_RETURN, *_NEXT_OCCASION, "3.Sm", "3G.Sm", "2.CL", "M.LTEC"),
            {"mixture": 2},
        ),
        Rival(
            "trap response",
            "detection",
            "seen_last",
            "seen_last",
            ("seen_last",),
            1.0,
            "a trap response",
            (
                "An animal that was just detected is less likely to be detected next time (a trap response)",
                "An animal that was just detected is more likely to be detected next time (a trap response), "
                "as when some linger by a receiver",
            ),
            _NEXT_OCCASION,
        ),
        Rival(
            "memory",
            "movement",
            "returning",
            "returning",
            ("returning", "came_from"),
            2.0,
            "memory in movement",
            (
                "Movement has memory: an animal that has just moved seldom turns back",
                "Movement has memory: an animal that has just moved tends to go back",
            ),
            ("WBWA", "3G.Sm"),
        ),
    )
}
