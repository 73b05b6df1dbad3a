"""What the headings of a table of histories say: roles, series such as `y1`, `y2`, and their order."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from reachmark.data.readers.headings import restored
from reachmark.data.readers.rows import name_key
from reachmark.data.readers.tables import Table

_CREATURES = "animal individual indiv ind fish bird ring band tag pit pittag mark turtle"
# Each role's usual headings, the likeliest first.
HISTORY: tuple[str, ...] = ("ch", "history", "histories", "eh", "hist")
HISTORY += tuple(a + b for a in ("capture", "cap", "capt", "encounter", "enc", "detection", "det")
                 for b in ("history", "histories", "hist"))  # fmt: skip
ANIMAL: tuple[str, ...] = ("animal", "animal id", "id")
ANIMAL += tuple(a + b for a in _CREATURES.split() for b in ("", "id", "no", "number", "code"))
FREQUENCY = ("freq", "frequency", "n", "count", "counts", "eff", "effectif")

_MONTHS = "jan(uary)? feb(ruary)? mar(ch)? apr(il)? may june? july? aug(ust)? sep(t|tember)? oct(ober)?"
_MONTHS += " nov(ember)? dec(ember)?"
_ORDINALS = "first second third fourth fifth sixth seventh eighth ninth tenth"
_WORDS = f"{_MONTHS} {_ORDINALS} spring summer autumn fall winter djf mam jja son".replace(" ", "|")
_COUNTER = re.compile(rf"[\W_]*(\d+(st|nd|rd|th)?|(?<![a-z])({_WORDS})(?![a-z]))[\W_]*")
_OF_SIGHTINGS = re.compile(
    r"|[ytvxos]|ch|eh|occ|occasion|time|year|yr|session|visit|survey|rep|det|detect(ed|ion)s?|obs|seen"
    r"|(re)?cap(t|ture)?|enc|encounter|pres(ent|ence)?"
)
_TRAITS = re.compile(
    r"(is)?((fe)?male|sex|gender|adult|juv(enile)?|young|age(class)?|stage|treat(ed|ment)?|trt|control|group"
    r"|hatchery|wild|origin|infected|disease[ds]?|breeder|mature|size(class)?|mass|weight|length|condition"
    r"|species|cohort|colony|site|habitat|total|sum|fate|dead|removed|censored|notes?|comments?)"
)


def is_role(heading: str) -> bool:
    key = name_key(heading)
    return (len(key) > 1 and key in _ROLES) or is_trait(heading)


_ROLES = frozenset(map(name_key, (*HISTORY, *ANIMAL, *FREQUENCY)))


def is_trait(heading: str) -> bool:
    """Whether a heading names something about the animal, and so no occasion."""
    return bool(_TRAITS.fullmatch(name_key(heading)))


def series(columns: Iterable[str]) -> list[list[str]]:
    """The sets of two or more columns whose headings differ only in a number, a month or a season."""
    alike = defaultdict(list)
    for column in columns:
        alike[re.sub("#+", "#", _COUNTER.sub("#", restored(column).lower()))].append(column)
    found = []
    for pattern, members in alike.items():
        # R and pandas turn y, y, y into y, y.1, y.2.
        bare = alike.get(pattern.removesuffix("#"), []) if pattern.endswith("#") else []
        if len(bare) == 1 and "#" not in pattern[:-1] and _follows(members[0], bare[0], alike):
            members = [*bare, *members]
        if "#" in pattern and len(members) > 1:
            found.append(members)
    return found


def _follows(numbered: str, bare: str, alike: dict[str, list[str]]) -> bool:
    firsts = [members[0] for members in alike.values()]
    return numbered == f"{bare}.1" and firsts.index(numbered) == firsts.index(bare) + 1


def stem(heading: str) -> str:
    """`wind` for `wind.1`."""
    return re.sub(r"^[\W_]+|[\W_]+$", "", re.sub(_COUNTER.pattern, "_", restored(heading), flags=re.I))


def names_sightings(columns: Sequence[str]) -> bool:
    return bool(_OF_SIGHTINGS.fullmatch(name_key(stem(columns[0]))))


def numbers_in(heading: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d{1,18}", heading))


def year_or_date(heading: str) -> str | None:
    match = re.fullmatch(r"\D*((19|20)\d\d(-\d\d){0,2})", restored(heading))
    return match[1] if match else None


def between(table: Table, ends: Sequence[str]) -> list[str]:
    """From the first column to the last. Of series that take turns (y1, wind1, y2), only the ends' own."""
    names = list(table.cells)
    first, last = (names.index(table.column(name)) for name in ends)
    if last < first:
        raise table.error(f"the column '{ends[1]}' comes before '{ends[0]}'. Swap them.", table.header_line)
    span, every = names[first : last + 1], series(names)
    own = next((members for members in every if {span[0], span[-1]} <= set(members)), None)
    others = {column for members in every if own and members is not own for column in members}
    return [column for column in span if column not in others]


def in_time_order(table: Table, columns: list[str]) -> list[str]:
    """Columns that a pivot table has sorted as text are put right, and other disorder is refused."""
    numbers = [numbers_in(column) for column in columns]
    is_alphabetical = columns == sorted(columns, key=str.lower) and len(series(columns)) == 1
    if is_alphabetical and all(numbers) and len({stem(c) for c in columns}) == 1:
        counted = sorted(number[0] for number in numbers)
        if numbers != sorted(numbers) and counted == list(range(counted[0], counted[-1] + 1)):
            table.notes.append(f"{table.file.name}: the columns of occasions are put in order of number.")
            return sorted(columns, key=numbers_in)
    pairs = list(pairwise(columns))
    dated = {column: year_or_date(column) or "" for column in columns}
    wrong = [(a, b) for a, b in pairs if "" < dated[b] < dated[a]]
    months = [month_number(column) for column in columns]
    if is_alphabetical and all(months) and len(columns) > 2:
        steps = [((b or 0) - (a or 0)) % 12 for a, b in pairwise(months)]
        wrong += [pair for pair, step in zip(pairs, steps, strict=True) if step > 6 and sum(steps) > 11]
    if wrong:
        message = f"the occasion '{wrong[0][1]}' comes after '{wrong[0][0]}'."
        raise table.error(f"{message} Put the columns in order of time.", table.header_line)
    return columns


def month_number(text: str) -> int | None:
    return next((n for n, month in enumerate(_MONTHS.split(), 1) if re.fullmatch(month, text.lower())), None)
