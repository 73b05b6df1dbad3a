"""The tables in a user's folder, and how a study names them."""

import os
import zipfile
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from reachmark.data.readers.batches import LargeTable
from reachmark.data.readers.identifiers import identifier
from reachmark.data.readers.kinds import Identified, identify
from reachmark.data.readers.rows import name_key, tidy
from reachmark.data.readers.streams import InputFile, is_table_name, unpack
from reachmark.errors import ReachmarkError
from reachmark.runner import STATE
from reachmark.runner.starter import refuse_to_overwrite
from reachmark.study.sources import Source
from reachmark.words import some

MOST_FILES = 20_000
_RECEIVER_LOGS = (".vrl", ".vdat", ".vdb", ".tbdb")


class Folder:
    def __init__(self, source: Path, home: Path):
        if not source.is_dir():
            raise ReachmarkError("--from names no folder. Name the one that holds your files.", source)
        self.source, self.home = source.resolve(), home.resolve()
        self.tables: list[Identified] = []
        self.unused: dict[str, str] = {}  # a file's name, and why
        self._paths = self._listing()
        for path in self._paths:
            if is_table_name(path.relative_to(self.source)):
                self._add(path)
            elif path.suffix.lower() in _RECEIVER_LOGS:
                self.leave(path, "a receiver's own format. Export the detections as CSV.")
            else:
                self.leave(path, "not a table.")

    def _listing(self) -> list[Path]:
        paths: list[Path] = []
        for root, folders, names in os.walk(self.source):
            if STATE in folders:  # the results of a study
                folders.clear()
                continue
            folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
            found = (Path(root, name) for name in names if not name.startswith((".", "~$")))
            paths += [path for path in found if path.is_file()]
            if len(paths) > MOST_FILES:
                raise ReachmarkError(f"over {MOST_FILES:,} files. Name one study's folder.", self.source)
        return sorted(paths)

    def _add(self, path: Path) -> None:
        try:
            files = unpack([path])
        except ReachmarkError as error:
            self.leave(path, self.shortened(str(error)))
            return
        tables = [table for file in files for table in identify(file)]
        kinds = {table.kind for table in tables}
        if files[0].member and len(kinds) > 1:
            # A study can name an archive, but not one table in it.
            target = self.home / "data" / path.relative_to(self.source).with_suffix("")
            refuse_to_overwrite([target])
            with zipfile.ZipFile(path) as archive:
                copies = [Path(archive.extract(str(file.member), target)) for file in files]
            tables = [table for copy in copies for table in identify(InputFile(copy))]
        self.tables += tables

    def name(self, table: Identified | Path) -> str:
        if isinstance(table, Path):
            return self.shortened(str(table))
        return self.shortened(str(table.file)) + (f" (sheet {table.sheet})" if table.sheet else "")

    def shortened(self, text: str) -> str:
        for root in (self.source, self.home):
            text = text.replace(f"{root}{os.sep}", "")
        return text

    def leave(self, table: Identified | Path, why: str) -> None:
        self.unused[self.name(table)] = why

    def unused_by_reason(self) -> dict[str, str]:
        names = defaultdict(list)
        for name, why in self.unused.items():
            names[why].append(name)
        return {why: some(own) for why, own in names.items()}

    def source_of(self, tables: list[Identified]) -> dict[str, Any]:
        sheet = tables[0].sheet if len(tables) == 1 else None
        return {"files": self.files(tables), **({"sheet": sheet} if sheet else {})}

    def files(self, tables: Iterable[Identified]) -> list[str]:
        """As the study writes them. A folder stands for its files if all of them are meant."""
        paths = dict.fromkeys(table.file.path for table in tables)
        others = [path for path in self._paths if path not in paths and is_table_name(Path(path.name))]
        closed = {folder for path in others for folder in path.parents} | {self.home, *self.home.parents}
        inside = defaultdict(list)
        for path in paths:
            whole = [f for f in path.parents if f.is_relative_to(self.source) and f not in closed]
            inside[whole[-1] if whole else path].append(path)
        named = [one for whole, own in inside.items() for one in ([whole] if len(own) > 1 else own)]
        return [self._written(path) for path in named]

    def _written(self, path: Path) -> str:
        relative = Path(os.path.relpath(path, self.home)).as_posix() if path.drive == self.home.drive else ""
        if not relative or relative.startswith("../../../"):
            return path.as_posix()
        # `public:` and `~/` have meanings of their own.
        return f"./{relative}" if ":" in relative or relative.startswith("~") else relative


def opened(table: Identified) -> LargeTable:
    source = Source(files=[str(table.file)], sheet=table.sheet)
    return LargeTable(table.file, source, lambda cells: list(map(tidy, cells)) == table.names, [])


def column_named(table: Identified, names: Iterable[str]) -> str | None:
    by_key = {name_key(column): column for column in reversed(table.names)}
    return next((by_key[key] for key in map(name_key, names) if key in by_key), None)


def values_of(table: Identified, columns: list[str]) -> pd.DataFrame:
    """The distinct rows of some columns, NaN where a cell is empty."""
    parts = [pd.DataFrame(columns=columns, dtype="str")]
    for batch in opened(table).batches({column: column for column in columns}):
        rows = batch.take(batch.distinct(columns)[1]).columns
        parts.append(
            pd.DataFrame({c: [identifier(str(v or "")) for v in rows[c].to_pylist()] for c in columns})
        )
    return pd.concat(parts).replace("", None).drop_duplicates()
