"""Which telemetry table a file holds, when no study says so."""

from dataclasses import dataclass, field

from reachmark.data.readers import vendors
from reachmark.data.readers.batches import LargeTable
from reachmark.data.readers.roles import Layout, recognise_large
from reachmark.data.readers.rows import read_sheets
from reachmark.data.readers.streams import InputFile
from reachmark.errors import ReachmarkError
from reachmark.study.sources import Source

_KINDS = ("detections", "tags", "deployments", "stations")


@dataclass(frozen=True)
class Identified:
    """A file, or one sheet of a workbook."""

    file: InputFile
    sheet: str | None = None
    kind: str | None = None  # its key under `data`, or None if it is none of the telemetry tables
    format: str = "plain"  # as in vendors.yaml; also set for a known export that is of no use
    names: list[str] = field(default_factory=list)  # the header
    columns: dict[str, str] = field(default_factory=dict)  # role -> the file's name for it
    guessed: set[str] = field(default_factory=set)  # the columns whose names could well mean something else
    lends: bool = False  # it only completes another table of its kind
    problem: str | None = None  # why it cannot be read as it is
    notes: list[str] = field(default_factory=list)


def identify(file: InputFile) -> list[Identified]:
    """Each table in the file, judged by its header and first rows."""
    try:
        sheets = [name for name, rows in read_sheets(file).items() if rows] if file.kind == "workbook" else []
        return [_identify(file, sheet) for sheet in sheets] or [_identify(file, None)]
    except ReachmarkError as error:
        return [Identified(file, problem=str(error))]


def _identify(file: InputFile, sheet: str | None) -> Identified:
    source = Source(files=[str(file)], sheet=sheet)
    tests = [vendors.header_test(kind, source, lending) for kind in _KINDS for lending in (False, True)]
    table = LargeTable(file, source, lambda cells: any(test(cells) for test in tests), [])
    names = table.header
    if (export := vendors.Header("detections", names).format).other:
        return Identified(file, sheet, None, export.name, names)
    found = []
    for kind in _KINDS:
        notes: list[str] = []
        try:
            layout = recognise_large(kind, table, source, notes)
        except ReachmarkError as error:
            header = vendors.Header(kind, names)
            if not header.lacks({}):
                found.append(Identified(file, sheet, kind, header.format.name, names, problem=str(error)))
            continue
        if _is_plausible(kind, layout):
            lends = layout.format.lends or (
                kind == "tags" and not vendors.has(layout.columns, "release_time")
            )
            known = layout.format.name, names, layout.columns, layout.guessed
            found.append(Identified(file, sheet, kind, *known, lends, notes=notes))
    # Releases with a date and a place read like detections, until one sees that each tag has just one row.
    if [each.kind for each in found[:2]] == ["detections", "tags"] and _lists_tags(table, *found[:2]):
        return found[1]
    return found[0] if found else Identified(file, sheet, names=names)


def _is_plausible(kind: str, layout: Layout) -> bool:
    """More than the readers ask of a table whose kind the study declares."""
    if kind == "deployments":
        return (
            layout.format.lends
            or vendors.has(layout.columns, "start")
            or {"receiver", "station"} <= set(layout.columns)
        )
    if kind == "stations":
        return any(role in layout.columns for role in ("state", "array", "latitude", "river_km"))
    return True


def _lists_tags(table: LargeTable, detections: Identified, tags: Identified) -> bool:
    if detections.format not in ("plain", "VUE") or "tag" not in tags.columns or tags.lends:
        return tags.format != "plain" and detections.format in ("plain", "VUE")
    codes = table.head()[tags.columns["tag"]]
    says_so = tags.format != "plain" or any(
        "releas" in name.lower() for name in [table.file.name, *tags.names]
    )
    return says_so and len(set(codes)) > 0.9 * len(codes)
