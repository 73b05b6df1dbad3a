"""MARK's other types of data, which would pass for live recaptures: how each is known, in any container."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from reachmark.data.readers.history_headings import series, stem
from reachmark.data.readers.rows import HEAD_ROWS, MISSING, Row, name_key
from reachmark.data.readers.streams import InputFile
from reachmark.errors import ReachmarkError
from reachmark.notes import Doubt

KNOWN_FATE = "known-fate records"
LIVE_DEAD = "live-dead (LDLD) records, with dead recoveries"
RECOVERIES = "dead recoveries in live-dead (LDLD) form"
RECOVERY_MATRIX = "a recovery matrix of dead recoveries"
NEST_SURVIVAL = "nest-survival data"
ROBUST_DESIGN = "data of a robust design"
FAMILY_OF = {
    KNOWN_FATE: "known_fate",
    LIVE_DEAD: "live_dead",
    RECOVERIES: "recovery",
    RECOVERY_MATRIX: "recovery",
}

OVERRULE = "If they are live recaptures, set `data_type: recaptures` (--data-type recaptures)."
DEATH = re.compile(r"(found|recovered)?(dead|died|death|mort(ality)?|recover(y|ed)|harvest(ed)?|shot|killed)")

_SECTIONS = {"known fate": KNOWN_FATE, "recovery matrix": RECOVERY_MATRIX, "nest survival": NEST_SURVIVAL}
SECTION = re.compile(r"^\W*(known[ _-]*fate|recovery[ _]*matrix|nest[ _]*survival)\s+group\b", re.I | re.M)
# By the `etype` of a command file.
_ETYPES = {
    "known.*": KNOWN_FATE,
    "both|burnham|.*livedead": LIVE_DEAD,
    ".*barker": "live-dead records with resightings between occasions, for Barker's model",
    "dead|recovery|seber|brownie|bto.*|r?emark": RECOVERIES,
    "nest.*": NEST_SURVIVAL,
    "robust|c?rd.*|ordms": ROBUST_DESIGN,
}
_OF_RECAPTURES = "live|cjs.*|multistrata|popan|jolly|prad.*|linkbarker|closed|hug.*|(full)?het(closed)?"
_REFUSED_BELOW, _DOUBTED_BELOW = 0.001, 0.05


def no_model(
    file: InputFile, kind: str, sign: str, line: int | None = None, sure: bool = False
) -> ReachmarkError:
    remedy = "reachmark has no model for this type of data; use MARK."
    if family := FAMILY_OF.get(kind):
        remedy = (
            f"Fit it with `--family {family}`, or in a study with `family: {family}`. In Python or R, read "
            "it with `data_type`."
        )
    message = f"the file holds {kind}: {sign}. {remedy}"
    return file.error(message if sure else f"{message} {OVERRULE}", line)


def summary_type(file: InputFile, text: str, data_type: str | None) -> str | None:
    """MARK's summary formats begin with a line that names them. One of another type is refused."""
    if not (found := SECTION.search(text[:200_000])):
        return None
    kind = next(kind for words, kind in _SECTIONS.items() if name_key(words) == name_key(found[1]))
    if FAMILY_OF.get(kind, "") != data_type:
        raise no_model(
            file, kind, f"it says '{found[1]}'", text.count("\n", 0, found.start(1)) + 1, sure=True
        )
    return kind


def refuse_etype(
    file: InputFile, etype: str, intervals: Sequence[float], line: int, data_type: str | None = None
) -> None:
    if "occ" in etype.lower():
        message = f"the file holds occupancy data (etype={etype}), which are not capture histories."
        raise file.error(f"{message} Give it as `data.surveys`, with `family: occupancy`.", line)
    if data_type and re.fullmatch(_OF_RECAPTURES, etype.lower()):
        raise file.error(f"the file says etype={etype}, which has no deaths. Leave out the family.", line)
    if etype and not re.fullmatch(_OF_RECAPTURES, etype.lower()):
        kinds = (kind for pattern, kind in _ETYPES.items() if re.fullmatch(pattern, etype.lower()))
        if FAMILY_OF.get(kind := next(kinds, f"MARK's data type {etype}"), "") != data_type:
            raise no_model(file, kind, f"it says etype={etype}", line, sure=bool(data_type))
    if 0 in intervals:
        raise no_model(file, ROBUST_DESIGN, "some time intervals are 0", line)


def refuse_layouts(file: InputFile, rows: Iterable[Row]) -> None:
    """By the headings, or by the shape of the numbers."""
    head = [(line, [cell.strip("; ") for cell in cells]) for line, cells in islice(rows, HEAD_ROWS)]
    for line, cells in head[:5]:
        if kind := by_headings(cells):
            raise no_model(file, kind, f"its columns are {', '.join(filter(None, cells[:8]))}", line)
    grid = [cells for _, cells in head]
    for start in (0, 1):  # without a header, and with one
        for skipped in (0, 1):  # likewise a column of names
            body = [cells[skipped:] for cells in grid[start:]]
            if _are_nests(body):
                sign = "each row has the days of FirstFound, LastPresent and LastChecked, and a Fate"
                raise no_model(file, NEST_SURVIVAL, sign)
            if is_triangle(body):
                sign = "its counts form a triangle, as an m-array's do too"
                raise no_model(file, RECOVERY_MATRIX, sign)


def by_headings(cells: list[str]) -> str | None:
    keys = set(map(name_key, cells))

    def has(pattern: str) -> bool:
        return any(re.fullmatch(pattern, key) for key in keys)

    checks = ("(day|date)?(first)?found", "last(present|active|alive)", "last(check(ed)?|visit(ed)?)")
    if (
        sum(map(has, checks)) == 3
        or (has(checks[2]) and has("fate"))
        or (has("nest(id)?") and has("expos.*"))
    ):
        return f"{NEST_SURVIVAL} (FirstFound, LastPresent, LastChecked, Fate)"
    if has("(n|no|number)?atrisk") and has("(n|no|number)?(deaths?|died|dead)"):
        return KNOWN_FATE
    stems = {name_key(stem(members[0])) for members in series(cells[:HEAD_ROWS])}
    if stems & {"l", "live", "alive"} and any(word == "d" or DEATH.fullmatch(word) for word in stems):
        return LIVE_DEAD
    return None


def _are_nests(rows: list[list[str]]) -> bool:
    if len(rows) < 3 or not all(len(row) > 3 and all(map(_is_count, row[:4])) for row in rows):
        return False
    found, present, checked, fate = np.array([row[:4] for row in rows], int).T
    in_order = (found > 0) & (found <= present) & (present <= checked)
    return bool(in_order.all() and checked.max() > 9 and set(fate) <= {0, 1})


def is_triangle(rows: list[list[str]]) -> bool:
    """Each cohort's counts begin one column after the last one's. The numbers released may follow."""
    cohorts = rows[:-1] if len(rows) > 3 else rows
    filled = [[i for i, cell in enumerate(row) if cell.lower() not in MISSING | {"0"}] for row in cohorts]
    cells = [row[i] for row, places in zip(cohorts, filled, strict=True) for i in places]
    if len(cohorts) < 3 or not (all(filled) and all(map(_is_count, cells))):
        return False
    if len(set(cells)) < 5 or max(map(int, cells)) < 10:
        return False
    is_ragged = all(len(row) == len(cohorts[0]) - n for n, row in enumerate(cohorts))
    diagonal = [int(row[places[0]]) for row, places in zip(cohorts, filled, strict=True)]
    if is_ragged:
        return True
    for first in (0, 1):  # or they come first
        starts = [next((i for i in places if i >= first), -1) for places in filled]
        if starts == list(range(first, first + len(starts))) and min(diagonal) > 1:
            return True
    return False


def _is_count(cell: str) -> bool:
    return bool(re.fullmatch(r"0|[1-9][0-9]{0,8}", cell))


def check_pairs(
    file: InputFile, codes: NDArray[np.object_], seen: NDArray[np.bool_], counts: NDArray[np.float64]
) -> list[Doubt]:
    """LDLD histories have a live and a dead digit an occasion: none begins with a death, or outlasts one.

    Live recaptures can look so by chance. The chance is that of no animal being seen again after an even
    place, when they are after odd places, and of no release in an even place beside each later odd one.
    """
    kept = seen.any(axis=1)
    codes, counts, seen = codes[kept], counts[kept], seen[kept]
    length = seen.shape[1]
    first, last = seen.argmax(axis=1), length - 1 - seen[:, ::-1].argmax(axis=1)
    if length % 2 or length < 4 or (first % 2).any():
        return []
    live, dead = (set(codes[:, n::2][seen[:, n::2]]) for n in (0, 1))
    # In Barker's model, 2 in the second place is a resighting.
    if len(dead) > 1 and not (dead == {"1", "2"} and "2" not in live):
        return []
    if not dead:
        text = f"{file.name}: nothing is seen on any even occasion, as in {KNOWN_FATE} without a death."
        return [Doubt("reading", f"{text} {OVERRULE}")] * bool(length > 4 and (codes[:, 1::2] != ".").any())
    is_mark = codes == min(dead)
    again = np.arange(length) < last[:, None]
    if (is_mark & again)[:, 1::2].any():
        return []
    released = np.where((counts < 0)[:, None], again, True) * np.abs(counts)[:, None]
    alike = (is_mark if min(dead) in live else seen) * released
    seen_again = (alike * again)[:, ::2].sum() / (alike[:, ::2].sum() + 1)
    ended = (is_mark * released)[:, 1:-1:2].sum()
    chance = min((1 - seen_again) ** ended, _chance_by_occasion(seen * released, again))
    chance *= 0.5 ** len(set(first) - {0})
    if not (seen[:, ::2].sum(axis=1) > 1).any():  # a later sighting could as well have come one place sooner
        chance *= 0.5 ** np.abs(counts)[last - first > 1].sum()
    is_followed = seen_again > 0.5 and not (is_mark[:, 1::2] & ~seen[:, ::2]).any()
    kind = KNOWN_FATE if is_followed else LIVE_DEAD if (seen[:, ::2].sum(axis=1) > 1).any() else RECOVERIES
    sign = (
        "no history begins in an even place or goes on after a 1 there, as with a live and a dead digit an "
        "occasion"
    )
    if chance < _REFUSED_BELOW and ended:
        raise no_model(file, kind, sign)
    text = f"{file.name} may hold {kind}: {sign}. A death would then count as a sighting. {OVERRULE}"
    return [Doubt("reading", text)] * bool(chance < _DOUBTED_BELOW)


def _chance_by_occasion(released: NDArray[np.float64], again: NDArray[np.bool_]) -> float:
    """That, of the animals released in each odd place, just those seen in the next are never seen again."""
    before, now = released[:, :-2:2], released[:, 1:-1:2] > 0
    lasting = (before * again[:, 1:-1:2]).sum(axis=0) / (before.sum(axis=0) + 1)
    return float(np.prod((1 - lasting) ** (before * now).sum(axis=0)))


def dead_states(states: Iterable[str]) -> list[Doubt]:
    return [
        Doubt(
            "reading",
            f"The state '{state}' is modelled as a live one, so survival does not count those deaths. For "
            f"dead recoveries, write two places an occasion and set `family: live_dead`. {OVERRULE}",
        )
        for state in states
        if DEATH.fullmatch(name_key(state))
    ]
