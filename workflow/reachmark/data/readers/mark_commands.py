"""MARK's command files, as RMark writes one for each model: the histories, and what is said of them."""

import re
from dataclasses import dataclass, field

from reachmark.data.readers.streams import InputFile

_START = re.compile(r"\bproc\s+chmatrix\b", re.IGNORECASE)
_END = re.compile(r"\bproc\s+\w+", re.IGNORECASE)
_STATEMENT = re.compile(
    r"\s*(proc\s+chmatrix|time\s+intervals?|glabel\s*\(\s*\d+\s*\)|strata|icovariates)(?![a-z])\s*=?([^;]*);",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Commands:
    line: int = 0  # of `proc chmatrix`; 0 in a plain .inp
    etype: str = ""
    sizes: dict[str, int] = field(default_factory=dict)  # occasions, groups, icovar and hist
    intervals: list[float] = field(default_factory=list)
    legend: dict[str, list[str]] = field(default_factory=dict)


def is_command_file(text: str) -> bool:
    return bool(_START.search(text[:200_000]))


def split_commands(file: InputFile, text: str) -> tuple[str, Commands]:
    """The histories alone, each on the line that it had."""
    if not (start := _START.search(text[:200_000])):
        return text, Commands()
    line, place = text.count("\n", 0, start.start()) + 1, start.start()
    said: dict[str, str] = {}
    labels: dict[int, str] = {}
    while statement := _STATEMENT.match(text, place):
        word, place = re.split(r"\W", statement[1].lower())[0], statement.end()
        said[word] = statement[2]
        if word == "glabel":
            labels[int(re.sub(r"\D", "", statement[1]))] = " ".join(statement[2].split())
    options = {key.lower(): value for key, value in re.findall(r"(\w+)\s*=\s*(\w+)", said.get("proc", ""))}
    sizes = {key: int(value) for key, value in options.items() if value.isdecimal()}
    try:
        intervals = [float(word) for word in said.get("time", "").split()]
    except ValueError:
        intervals = [-1.0]
    if not all(0 <= interval < float("inf") for interval in intervals):
        raise file.error(
            f"the time intervals '{said['time'].strip()[:60]}' are not lengths. Correct them.", line
        )
    groups, covariates = (min(sizes.get(key, 0), 10_000) for key in ("groups", "icovar"))
    strata = said.get("strata", "").split()[: sizes.get("strata")]
    legend = {
        "groups": [labels.get(n + 1, str(n + 1)) for n in range(groups)] if groups > 1 else [],
        "covariates": said.get("icovariates", "").split() or [f"covariate{n + 1}" for n in range(covariates)],
    }
    if strata and all(len(code) == 1 for code in strata):
        legend |= {"states": strata, "codes": strata}
    end = _END.search(text, place)
    histories = "\n" * text.count("\n", 0, place) + text[place : end.start() if end else None]
    return histories, Commands(line, options.get("etype", ""), sizes, intervals, legend)
