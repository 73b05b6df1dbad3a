"""What each code in a history stands for: a state, not seen, or not sampled."""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from reachmark.data.histories import NOT_SAMPLED, UNSEEN
from reachmark.data.readers.history_rows import LETTERS, HistoryRows
from reachmark.data.readers.rows import MISSING
from reachmark.data.readers.states import match_state
from reachmark.errors import ReachmarkError, suggest
from reachmark.notes import Doubt
from reachmark.study.data import MAX_STATES, Data

_MET = "seen detected caught captured observed found sighted recaptured resighted"
_YES = f"1 x y t p + * ✓ ✔ √ yes true present oui ja si sí wahr vrai {_MET}"
_NO = "0 n f a o no false absent missed nd unseen undetected non nein falsch faux – —"
YES = frozenset(_YES.split())
NO = frozenset(_NO.split()) | {f"not{gap}{word}" for word in _MET.split() for gap in ("", " ", "_", "-", ".")}
_PAIRED_LETTERS = {"n": "yx", "f": "t", "a": "p", "o": "x"}


def plain(code: str) -> str:
    """pandas and spreadsheets write 1 as 1.0 or 1E+00."""
    return re.sub(r"^(\d+)([.,]0+)?([eE]\+00)?$", r"\1", code)


def is_code(cell: str) -> bool:
    """Whether a cell could stand for an occasion in any file, whatever its states."""
    cell = plain(cell).lower()
    return len(cell) == 1 or cell in MISSING or cell in YES or cell in NO


def is_gap(cell: str, data: Data) -> bool:
    cell = plain(cell)
    return (
        cell in data.unseen or cell.lower() in MISSING or (not data.unseen and cell.lower() in NO - {*"afo"})
    )


def meaning_of_codes(
    parts: list[HistoryRows], data: Data, states: Sequence[str] | None, notes: list[str]
) -> tuple[tuple[str, ...], tuple[str, ...], dict[str, int]]:
    """The states, the uncertain events, and the event that each written code stands for."""
    written = {code for part in parts for code in pd.unique(part.codes.ravel())}
    uncertain = (
        data.uncertain if isinstance(data.uncertain, dict) else {code: code for code in data.uncertain}
    )
    renamed = {code: state for code, state in data.codes.items() if state}
    legend = parts[0].legend
    if legend.get("states") and not (renamed or uncertain):
        codes = legend.get("codes", LETTERS)
        names = dict(zip(codes, legend["states"] + legend.get("uncertain", []), strict=False))
        if not states or "codes" not in legend:
            renamed = {code: name for code, name in names.items() if name in legend["states"]}
            uncertain = {code: name for code, name in names.items() if code not in renamed}
    declared = {*(states or ()), *renamed, *uncertain}
    spelt = {code: plain(code) for code in written}
    if not data.unseen:
        spelt |= _as_ones_and_zeros(parts, spelt, declared, notes)
    meaning = _blanks(parts, spelt, data.unseen, declared, notes)
    seen = sorted({spelt[code] for code in written - set(meaning)} - set(uncertain), key=_natural)
    if states is None:
        states = list(dict.fromkeys(renamed.values())) or _own_states(parts, seen, notes)
    elif not renamed and not any(match_state(code, states) for code in seen):
        in_order = legend.get("codes") or (seen if len(seen) == len(states) == 1 else None)
        renamed = dict(zip(in_order or map(str, range(1, len(states) + 1)), states, strict=False))
        notes.append(f"Codes follow the order of `states`: {', '.join(map(' is '.join, renamed.items()))}.")
    events = [*states, *dict.fromkeys(uncertain.values())]
    if len(set(events)) < len(events):
        raise ReachmarkError("an uncertain code has the name of a state. Write `uncertain: {code: name}`.")
    for code in sorted(written - set(meaning)):
        name = uncertain.get(spelt[code]) or match_state(spelt[code], states, renamed)
        if name is None:
            hint = suggest(code, renamed or states)
            remedy = "Otherwise list it under `codes`, `uncertain` or `unseen`."
            raise _at_code(parts, code, f"the code '{code}' is not a state. {hint} {remedy}")
        meaning[code] = events.index(name) + 1
    return tuple(states), tuple(events[len(states) :]), meaning


def _as_ones_and_zeros(
    parts: list[HistoryRows], spelt: dict[str, str], declared: Collection[str], notes: list[str]
) -> dict[str, str]:
    """Words and marks for seen and not seen, where the file has no other codes."""
    known = {name.lower() for name in declared}
    words = {code: text.lower() for code, text in spelt.items() if text.lower() not in MISSING}
    used = set(words.values())
    yes, no = used & YES, (used & NO) - known
    letters = no & set(_PAIRED_LETTERS)
    # A letter is a state unless it is the opposite of the one other letter.
    if letters and not (len(used) == 2 and yes and set(_PAIRED_LETTERS[min(letters)]) >= yes):
        no -= letters
    if no == {"a"} and len(words) < len(spelt):
        message = "A and P could mean absent and present, or two states."
        raise parts[0].file.error(f"{message} Set `unseen: A`, or list both under `states`.")
    if "0" in used and used - yes - no:
        return {}
    changed = {code: "0" for code, word in words.items() if word in no}
    is_one_state = used == yes | no and sum(len(word) == 1 and word != "1" for word in yes) <= 1
    spellings = {spelt[code] for code, word in words.items() if word in yes}
    is_mixed = "1" in yes and any(len(word) == 1 for word in yes - {"1"})
    needs_a_name = no - {"0"} or len(spellings) > 1 or not all(map(str.isalnum, spellings))
    if is_one_state and needs_a_name and not (yes & known or is_mixed):
        changed |= {code: "1" for code, word in words.items() if word in yes}
    said = [
        f"{', '.join(codes)} as {meaning}"
        for digit, meaning in (("1", "seen"), ("0", "not seen"))
        if (codes := sorted(f"'{c}'" for c, new in changed.items() if new == digit != spelt[c]))
    ]
    if said:
        notes.append(f"Codes are read: {'; '.join(said)}. `states` and `unseen` can say otherwise.")
    return changed


def _blanks(
    parts: list[HistoryRows], spelt: dict[str, str], unseen: list[str], declared: set[str], notes: list[str]
) -> dict[str, int]:
    """The codes that are not sightings."""
    meaning = {code: UNSEEN for code in spelt if spelt[code] in (unseen or {"0"} - declared)}
    gaps = sorted(code for code in spelt if code.lower() in MISSING and code not in {*declared, *meaning})
    # Where 0 says "not seen", an empty cell or NA says something else.
    has_unseen = bool(meaning)
    for code in gaps:
        meaning[code] = NOT_SAMPLED if code == "." or has_unseen else UNSEEN
        if has_unseen and code != ".":
            notes.append(
                f"'{code}' in a history is read as not sampled. If it is not seen, add it to `unseen`."
            )
    if not has_unseen and len(both := [code for code in gaps if code != "."]) > 1:
        notes.append(f"'{both[0]}' and '{both[1]}' are both read as not seen. Write '.' for not sampled.")
    if UNSEEN not in meaning.values() and not (unseen or parts[0].legend):
        if gaps:
            message = "no animal is ever missed, and '.' could mean not seen or not sampled."
            raise _at_code(parts, ".", f"{message} Set `unseen: '.'`, or `unseen: 0`.")
        if sum(part.codes.size for part in parts) > 200:
            raise parts[0].file.error("no animal is ever missed. Give the code for that with `unseen`.")
        notes.append(
            Doubt("reading", "No code means not seen, so no animal is ever missed. Give one with `unseen`.")
        )
    return meaning


def _own_states(parts: list[HistoryRows], seen: list[str], notes: list[str]) -> list[str]:
    """The file's codes as states, unless they look like slips."""
    if len(seen) > MAX_STATES:
        message = f"there are {len(seen):,} different codes, over the limit of {MAX_STATES} states."
        raise parts[0].file.error(f"{message} Check that the file holds capture histories.")
    digits = [code for code in seen if code.isdigit()]
    folded = [code.casefold() for code in seen]
    for index, code in enumerate(seen):
        # MARK goes on from 9 to A.
        among_digits = digits and not code.isdigit() and (len(digits) < 9 or len(code) > 1)
        no_code = re.fullmatch(r"\W*|-\d+|\d*[.,]\d+|\d{4,}", code)
        if among_digits or no_code or folded[index] in folded[:index]:
            message = f"the code '{code}' is unlike the others ({', '.join(seen[:10])})."
            raise _at_code(parts, code, f"{message} Correct it, or list the codes under `states`.")
    if len(digits) == len(seen) > 1 and _fall_like_counts(parts, seen):
        notes.append(
            Doubt(
                "reading",
                f"The codes {', '.join(seen[:10])} are read as states, but thin out like numbers of "
                "captures. If they are, give them one name with `codes: {1: alive, 2: alive, ...}`. If they "
                "are states, list them under `states`.",
            )
        )
    return seen


def _fall_like_counts(parts: list[HistoryRows], seen: list[str]) -> bool:
    tally = pd.Series(np.concatenate([part.codes.ravel() for part in parts])).value_counts()
    cells = tally.groupby(tally.index.map(plain)).sum().reindex(seen).fillna(0).to_numpy()
    is_pooled = any((np.abs(part.counts) > 1).any() for part in parts)
    falls = seen[0] == "1" and (np.diff(cells[:3]) < 0).all() and cells[-1] <= 2 and cells[0] >= 20
    return bool(falls and not is_pooled)


def _at_code(parts: list[HistoryRows], code: str, message: str) -> ReachmarkError:
    for part in parts:
        if len(rows := np.flatnonzero((part.codes == code).any(axis=1))):
            return part.file.error(message, part.lines[rows[0]])
    return parts[0].file.error(message)


def _natural(code: str) -> list[tuple[int, int | str]]:
    """Sorts 2 before 10."""
    return [(0, int(part)) if part.isdecimal() else (1, part) for part in re.findall(r"\d+|\D+", code)]
