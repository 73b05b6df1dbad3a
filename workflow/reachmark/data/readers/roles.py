"""The roles of a telemetry table's columns. A name proposes a role, and the contents must bear it out."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import compress

from reachmark.data.readers import contents
from reachmark.data.readers.batches import LargeTable
from reachmark.data.readers.identifiers import is_full_code
from reachmark.data.readers.problems import Problems
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.streams import InputFile
from reachmark.data.readers.times import PARTS, time_roles
from reachmark.data.readers.vendors import (
    GUESS,
    TIMES,
    VENDOR,
    Candidate,
    Format,
    Header,
    lacking,
    roles_of,
    time_of,
)
from reachmark.data.readers.zones import heading_zone
from reachmark.errors import suggest
from reachmark.notes import Notes
from reachmark.study.sources import AND, Source

Sample = Callable[[str], Sequence[str]]  # a column's values: all of them, or the first of a large table

_OWN_NAME = "it has the role's own name"
# Of two columns that could have a role, the first of these that sets them apart decides.
_RULES = (
    "it has values",
    "its zone is known",
    "it has the date",
    "it has the time of day",
    "it is the format's own",
    "it has whole codes",
    _OWN_NAME,
)


@dataclass(frozen=True)
class Layout:
    """A recognised table."""

    format: Format
    columns: dict[str, str]  # role -> the file's name for it
    declared: set[str]  # the columns that the study names
    guessed: set[str]  # the columns whose names could well mean something else
    in_utc: set[str]

    def heading(self, time: str, units: Mapping[str, str]) -> str:
        """The names of the columns that make up a time, with any zone that a row of units gives them."""
        names = [self.columns[role] for role in time_roles(time) if role in self.columns]
        zones = [f"({units[n]})" for n in names if n in units and heading_zone(f"({units[n]})").name]
        return " ".join(names + zones[:1])

    def record(self, notes: list[str], file: object, names: Collection[str], used: Mapping[str, str]) -> None:
        """`used` has the role of each column that was read."""
        if isinstance(notes, Notes):
            notes.columns_read(file, {name: used.get(name) for name in names if name}, self.declared)


def recognise(
    kind: str,
    file: InputFile,
    line: int | None,
    names: list[str],
    sample: Sample,
    source: Source,
    notes: list[str],
    unused: Collection[str] = (),
) -> Layout:
    """The layout of a table that must be of this kind. Nothing is said about the roles that go `unused`."""
    header = Header(kind, names)
    casting = _Casting(header, file, line, cache(sample), notes, unused)
    for role, wanted in source.columns.items():
        with casting.problems.caught():
            casting.declare(role, wanted)
    casting.problems.stop_if_any()
    declared = set(casting.columns.values())
    casting.fill()
    casting.problems.stop_if_any()
    columns = casting.columns
    if lacks := [group[0] for group in lacking(kind, columns)]:
        example = ", ".join(f"{role}: <its name>" for role in lacks)
        raise file.error(
            f"no column for {' or '.join(lacks)} among: {', '.join(names)[:300]}. "
            f"If the file holds {kind}, name it: `{kind}: {{files: ..., columns: {{{example}}}}}`.",
            line,
        )
    for column in set(columns.values()) - declared:
        if sum(name_key(name) == name_key(column) for name in names) > 1:
            raise file.error(f"two columns are called '{column}'. Rename one.", line)
    in_utc = set(header.find(*header.format.in_utc, zoned=False)) - declared
    return Layout(header.format, columns, declared, casting.guessed, in_utc)


def recognise_large(
    kind: str, table: LargeTable, source: Source, notes: list[str], unused: Collection[str] = ()
) -> Layout:
    """Going by its first rows, less those of other types."""
    head, header = table.head(), Header(kind, table.header)
    if records := header.find(*header.format.columns.get("record", ())):
        counts = [record.lower() in header.format.only for record in head[records[0]]]
        head = {name: list(compress(values, counts)) for name, values in head.items()}
    return recognise(
        kind, table.file, table.header_line, table.header, head.__getitem__, source, notes, unused
    )


class _Casting:
    def __init__(
        self, header: Header, file: InputFile, line: int | None, sample: Sample, notes: list[str],
        unused: Collection[str],
    ):  # fmt: skip
        self._header, self._file, self._line, self._sample = header, file, line, sample
        self._notes, self._unused, self._candidates = notes, unused, header.candidates()
        self._filled = cache(lambda column: contents.filled(sample(column)))
        self.columns: dict[str, str] = {}
        self.guessed: set[str] = set()
        self.problems = Problems()

    def declare(self, role: str, wanted: str) -> None:
        kind, roles = self._header.kind, roles_of(self._header.kind)
        if role not in roles and time_of(role) not in roles:
            hint = suggest(role, sorted(roles))
            raise self._file.error(f"data.{kind}.columns: '{role}' is not a role. {hint}")
        self._candidates.pop(role, None)
        if not wanted:
            self._candidates = {r: found for r, found in self._candidates.items() if time_of(r) != role}
        elif AND not in wanted or wanted in self._header.names:
            self.columns[role] = self._named(wanted)
        elif role not in TIMES:
            raise self._file.error(f"data.{kind}.columns: only a time can have several columns, not {role}.")
        else:
            self._declare_parts(role, [self._named(name) for name in wanted.split(AND)])

    def _named(self, wanted: str) -> str:
        names = self._header.names
        if found := [wanted] if wanted in names else self._header.find(wanted):
            return found[0]
        raise self._file.error(f"there is no column '{wanted}'. {suggest(wanted, names)}", self._line)

    def _declare_parts(self, time: str, columns: list[str]) -> None:
        """A column whose name or contents say which part it is may stand anywhere in the list."""
        self._candidates = {role: found for role, found in self._candidates.items() if time_of(role) != time}
        unnamed = []
        for column in columns:
            part = next((part for part in PARTS if part in name_key(column)), None)
            if self._all(column, contents.has_date):
                self.columns[f"{time}_date"] = column
            elif self._all(column, contents.has_clock):
                self.columns[time] = column
            elif part and f"{time}_{part}" not in self.columns:
                self.columns[f"{time}_{part}"] = column
            else:
                unnamed.append(column)
        parts = (f"{time}_{part}" for part in PARTS[3 * (f"{time}_date" in self.columns) :])
        free = [f"{time}_date", time] if len(columns) == 2 else parts
        self.columns |= dict(zip([role for role in free if role not in self.columns], unnamed, strict=False))
        if not (set(columns) <= set(self.columns.values()) and self._has_whole_date(time)):
            message = "are not a date and a time of day, nor a year, month and day. List them in that order."
            raise self._file.error(f"{', '.join(columns)} {message}", self._line)

    def _all(self, column: str, test: Callable[[str], bool]) -> bool:
        return bool(self._filled(column)) and all(map(test, self._filled(column)))

    def _has_whole_date(self, time: str) -> bool:
        return f"{time}_date" in self.columns or all(f"{time}_{part}" in self.columns for part in PARTS[:3])

    def fill(self) -> None:
        # A whole time comes before its date, and that before its parts: each may make the next needless.
        def turn(role: str) -> tuple[int, int]:
            later = 0 if time_of(role) in (None, role) else 1 if role.endswith("_date") else 2
            return later, self._candidates[role][0].tier

        for role in sorted(self._candidates, key=turn):
            found = [c for c in self._candidates[role] if c.column not in self.columns.values()]
            if found := [candidate for candidate in found if self._is_wanted(role, candidate)]:
                with self.problems.caught():
                    self._choose(role, found)
        for time in TIMES:
            if not self._has_whole_date(time):
                for part in PARTS:
                    self.columns.pop(f"{time}_{part}", None)
        # A column that is needed is read whatever it holds, so that the error names a line and value.
        for group in lacking(self._header.kind, self.columns):
            for role in (role + part for role in group for part in ("", "_date")):
                found = [c for c in self._candidates.get(role, ()) if c.column not in self.columns.values()]
                if found and found[0].tier < GUESS:
                    self.columns[role] = found[0].column
                    break

    def _is_wanted(self, role: str, candidate: Candidate) -> bool:
        time = time_of(role)
        if time in (None, role):
            return True
        clock, day = (self.columns.get(name) for name in (time, f"{time}_date"))
        dated = clock is not None and any(map(contents.has_date, self._filled(clock)))
        if role.endswith("_date"):
            if candidate.tier == GUESS or self._header.kind == "detections":
                return not (dated or f"local_{time}" in self.columns)
            return True
        if role.rpartition("_")[2] in PARTS[:3]:
            return not (dated or day or f"local_{time}" in self.columns)
        return not (clock or (day and any(map(contents.has_clock, self._filled(day)))))

    def _choose(self, role: str, found: list[Candidate]) -> None:
        faults = {candidate: self._fault(role, candidate, found) for candidate in found}
        fitting = sorted(
            (c for c in found if not faults[c]), key=lambda c: self._merits(role, c), reverse=True
        )
        plain = [candidate for candidate in fitting if candidate.tier < GUESS]
        if not (fitting := plain or fitting):
            for column, tier in found:
                if faults[Candidate(column, tier)] and (tier < GUESS or role in ("count", "river_km")):
                    self._say(role, f"'{column}' is not read as {role}: {faults[Candidate(column, tier)]}.")
            return
        best, *others = fitting
        if best.tier == GUESS:
            if not self._filled(best.column):
                return
            self.guessed.add(best.column)
            if role in ("count", "release_time_date"):
                self._say(role, f"'{best.column}' is read as {role}. If it is not, set {_key(role, 'null')}.")
        self.columns[role] = best.column
        for other in others if plain or role == "count" else ():
            self._compare(role, best, other)

    def _fault(self, role: str, candidate: Candidate, found: list[Candidate]) -> str | None:
        """Why the contents rule out the role. A few bad values do not: they are errors."""
        column, values = candidate.column, self._filled(candidate.column)
        what, fits = contents.expected(role, time_of(role) is not None)
        wrong = [value for value in values if not fits(value)]
        fault = f"it holds '{wrong[0][:40]}', not {what}" if wrong else None
        if role == "receiver" and self._names_no_receiver(column):
            return f"it holds '{values[0][:40]}' at every station"
        if candidate.tier == GUESS or what == "days of a month":
            if role == "count" and contents.count_the_rows(self._sample(column)):
                return "it numbers the rows"
            return fault if len(wrong) > len(values) / 10 else None
        if len(wrong) < len(values) or (name_key(column) == name_key(role) and len(found) == 1):
            return None
        has_rival = any(self._all(other.column, fits) for other in found if other != candidate)
        return fault if has_rival or (time_of(role) and contents.are_flags(values)) else None

    def _names_no_receiver(self, column: str) -> bool:
        """One word for all the stations is a kind of record, and would make their detections repeats."""
        stations = [self.columns.get("station"), *(c.column for c in self._candidates.get("station", ()))]
        values = self._filled(column)
        is_word = len(values) == 1 and values[0].replace("_", "").replace(" ", "").isalpha()
        if not is_word or values[0].lower() == "release" or not any(stations):
            return False
        return "receiver" in values[0].lower() or len(self._filled(next(filter(None, stations)))) > 2

    def _merits(self, role: str, candidate: Candidate) -> tuple[bool, ...]:
        """For each of the `_RULES`."""
        column, spec, timed = candidate.column, self._header.format, time_of(role) is not None
        own = candidate.tier == VENDOR
        values = self._filled(column)
        return (
            bool(values) or own or name_key(column) == name_key(role),
            timed and bool(heading_zone(column).name or (own and spec.zone) or column in spec.in_utc),
            timed and any(map(contents.has_date, values[:5])),
            timed and any(map(contents.has_clock, values[:5])),
            own,
            role in ("tag", "receiver") and self._all(column, is_full_code),
            name_key(column) == name_key(role),
        )

    def _compare(self, role: str, best: Candidate, other: Candidate) -> None:
        one, two = self._sample(best.column), self._sample(other.column)
        if role in self._unused or not self._filled(other.column) or list(one) == list(two):
            return
        merits = zip(_RULES, self._merits(role, best), self._merits(role, other), strict=True)
        why = next((rule for rule, ours, theirs in merits if ours != theirs), None)
        both = f"both '{best.column}' and '{other.column}' could be {role}"
        is_close = why is None or (why == _OWN_NAME and (role == "tag" or time_of(role)))
        if is_close and best.tier != VENDOR and not self._agree(role, best.column, other.column):
            message = f"{both}, and they differ. Choose one, as with {_key(role, best.column)}."
            raise self._file.error(message, self._line)
        why = why or "its name is the more usual"
        self._say(
            role, f"{both}. '{best.column}' is used, since {why}; {_key(role, other.column)} changes that."
        )

    def _agree(self, role: str, best: str, other: str) -> bool:
        """Whether either column would give the same histories."""
        one, two = self._sample(best), self._sample(other)
        if time_of(role):
            return bool(heading_zone(best).name) or contents.same_numbers(one, two)
        if role in ("tag", "animal", "receiver", "station", "release_station", "code_space"):
            return contents.group_alike(one, two)
        return role not in ("count", "life_days", "zone")

    def _say(self, role: str, text: str) -> None:
        if role not in self._unused:
            self._notes.append(f"{self._file.name}: {text}")


def _key(role: str, column: str) -> str:
    return f"`columns: {{{role}: {column}}}`"
