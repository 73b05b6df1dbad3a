"""What the user is told on the way to a result: assumptions, doubts, and how each column was read."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any, Literal, NamedTuple, Self

Gravity = Literal["note", "care", "stop"]


class Doubt(str):
    """A note that bears on the verdict. It gives the cause, the error's size if known, and a remedy."""

    check: str  # its row in trust.csv
    verdict: Gravity

    def __new__(cls, check: str, text: str, verdict: Gravity = "care") -> Self:
        doubt = super().__new__(cls, text)
        doubt.check, doubt.verdict = check, verdict
        return doubt

    def __getnewargs__(self) -> tuple[str, str, Gravity]:  # type: ignore[override]
        return self.check, str(self), self.verdict


class ColumnRole(NamedTuple):
    """A row of reading.csv."""

    file: str
    column: str
    role: str  # empty if the column is ignored
    how: Literal["declared", "recognised", "ignored"]


class Notes(list[str]):
    """The sentences that readers collect, and beside them the role of every column."""

    def __init__(self, notes: Iterable[str] = (), reading: Iterable[ColumnRole] = ()):
        super().__init__(notes)
        self.reading = list(reading)

    def columns_read(
        self, file: object, roles: Mapping[str, str | None], declared: Collection[str] = ()
    ) -> None:
        """`roles` has every column of the file, with None if ignored. The study names those in `declared`."""
        for column, role in roles.items():
            how: Any = "ignored" if not role else "declared" if column in declared else "recognised"
            self.reading.append(ColumnRole(str(file), str(column), role or "", how))


def doubts_among(notes: Iterable[str]) -> list[Doubt]:
    return [note for note in notes if isinstance(note, Doubt)]


def assumptions_among(notes: Iterable[str]) -> list[str]:
    """Those that are no warning."""
    return [note for note in notes if not isinstance(note, Doubt) or note.verdict == "note"]


def notes_to_json(notes: Iterable[str]) -> dict[str, list[Any]]:
    """The keys `notes`, which has every sentence, and `doubts`."""
    said = list(notes)
    doubts = [{"check": d.check, "verdict": d.verdict, "reason": str(d)} for d in doubts_among(said)]
    return {"notes": [str(note) for note in said], "doubts": doubts}


def notes_from_json(content: Mapping[str, Any]) -> list[str]:
    doubts = {d["reason"]: Doubt(d["check"], d["reason"], d["verdict"]) for d in content.get("doubts", ())}
    return [doubts.get(note, note) for note in content.get("notes", ())]
