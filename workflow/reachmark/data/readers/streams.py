"""Files as blocks of UTF-8 lines, whatever their compression, encoding and line ends."""

import codecs
import gzip
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path, PurePath
from typing import IO, Any, Literal

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath

MAX_LINE_BYTES = 1 << 20
BLOCK_BYTES = 8 << 20

_ENDINGS = {".csv", ".tsv", ".txt", ".tab", ".dat", ".inp", ".gz", ".zip", ".parquet"}
_ENDINGS |= {".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".rds", ".rda", ".rdata"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class InputFile:
    """A file, one member of a zip archive, or a caller's own data frame."""

    path: Path
    member: str | None = None
    frame: Any = field(default=None, compare=False)

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePath(str(self)).name

    def error(self, message: str, line: int | None = None) -> ReachmarkError:
        return ReachmarkError(message, str(self), line)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with _reading(str(self)), ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            if self.member:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.member))
            if stream.peek(2)[:2] == b"\x1f\x8b":
                stream = stack.enter_context(gzip.open(stream))
            yield stream

    @cached_property
    def frames(self) -> dict[str, Any] | None:
        """The data frames by name, if this is a file of R's."""
        from reachmark.data.readers.r_files import data_frames, is_r_file

        if self.frame is not None:
            return {"": self.frame}
        with self.open() as stream:
            if not is_r_file(start := stream.read(8), self.name):
                return None
            content = start + stream.read()
        try:
            frames = data_frames(content)
        except ValueError as error:
            raise self.error(
                f"R's file cannot be read ({error}). Save it again, or with `write.csv`."
            ) from None
        if not frames:
            raise self.error("this file of R's holds no data frame. Save one, with `as.data.frame`.")
        return frames

    def levels(self, sheet: str | None, column: str) -> list[str] | None:
        """Those of a column that is a factor, in their order."""
        frames = self.frames or {}
        named = (own for name, own in frames.items() if name.lower() == (sheet or name).lower())
        values: Any = next((own.get(column) for own in named), None)
        return list(map(str, values.cat.categories)) if getattr(values, "dtype", None) == "category" else None

    @cached_property
    def kind(self) -> Literal["text", "workbook", "parquet"]:
        """Data frames count as the sheets of a workbook."""
        if self.frames is not None:
            return "workbook"
        with self.open() as stream:
            magic = stream.read(4)
        if magic in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            return "workbook"
        return "parquet" if magic == b"PAR1" else "text"


@contextmanager
def _reading(place: str) -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile, zipfile.BadZipFile, NotImplementedError) as error:
        message = f"the archive is damaged or cut short ({error}). Copy or unpack it again."
        raise ReachmarkError(message, place) from None
    except OSError as error:
        message = f"cannot read the file ({error.strerror or error}). Check the path and its permissions."
        raise ReachmarkError(message, place) from None


def is_table_name(path: PurePath) -> bool:
    """Whether a file in a folder or archive may hold a table, and is not a system's or Excel's litter."""
    hidden = any(part.startswith((".", "~$", "__MACOSX")) for part in path.parts)
    about = path.stem.lower().replace("_", "") in ("readme", "license", "licence", "datadescription")
    return path.suffix.lower() in _ENDINGS and not hidden and not about


def as_input(source: Any) -> "InputFile | StrPath":
    """A path as it is, or a data frame as a file."""
    return InputFile(Path("the data frame"), frame=source) if hasattr(source, "columns") else source


def unpack(paths: Iterable[StrPath | InputFile]) -> list[InputFile]:
    """The files, with each zip archive replaced by the tables in it."""
    files = []
    for given in paths:
        if isinstance(given, InputFile):
            files.append(given)
            continue
        path = Path(given)
        with _reading(str(path)), path.open("rb") as stream:
            members = zipfile.ZipFile(stream).infolist() if stream.read(4) == b"PK\x03\x04" else []
        names = sorted(member.filename for member in members)
        if not names or {"[Content_Types].xml", "mimetype"} & set(names):
            files.append(InputFile(path))
        elif any(member.flag_bits & 1 for member in members):
            raise ReachmarkError("the archive has a password. Unpack it first.", path)
        elif tables := [name for name in names if is_table_name(PurePath(name))]:
            files += [InputFile(path, name) for name in tables]
        else:
            raise ReachmarkError(f"the archive holds no table, only {', '.join(names[:5])}.", path)
    return files


def text_blocks(
    file: InputFile, encoding: str | None, notes: list[str], size: int | None = None
) -> Iterator[tuple[int, bytes]]:
    """Whole lines as UTF-8, each ending in LF, with the number of the block's first line."""
    line, rest = 1, b""
    for chunk, last in _chunks(file, encoding, size or BLOCK_BYTES):
        data = rest + chunk
        if last and data:
            data = data.rstrip(b"\x1a\r\n") + b"\n"  # DOS ends a file with Ctrl-Z
        held = b"\r" if data.endswith(b"\r") else b""  # its LF may be in the next chunk
        if b"\r" in data:
            data = data.removesuffix(held).replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        _check_text(file, data, line)
        cut = len(data) if last else _end_of_record(data)
        block, rest = data[:cut], data[cut:] + held
        if block:
            yield line, block if block.isascii() else _as_utf8(file, block, encoding, notes)
            line += count_lines(block)


def count_lines(block: bytes) -> int:
    import numpy as np  # several times quicker than bytes.count

    codes, step = np.frombuffer(block, np.uint8), 1 << 18  # which stays in the processor's cache
    return sum(int(np.count_nonzero(codes[k : k + step] == ord("\n"))) for k in range(0, len(codes), step))


def read_text(file: InputFile, encoding: str | None, notes: list[str]) -> str:
    return b"".join(block for _, block in text_blocks(file, encoding, notes)).decode()


def _chunks(file: InputFile, encoding: str | None, size: int) -> Iterator[tuple[bytes, bool]]:
    """Bytes in an encoding that extends ASCII, and whether they are the last."""
    with file.open() as stream:
        chunk = stream.read(size)
        wide = _wide_encoding(chunk[:200])
        decoder = codecs.getincrementaldecoder(wide)() if wide else None
        while True:
            following = stream.read(size)
            try:
                yield (decoder.decode(chunk, not following).encode() if decoder else chunk), not following
            except UnicodeError:
                raise file.error(f"the {wide} text is damaged or cut short. Save it again.") from None
            if not (chunk := following):
                return


def _wide_encoding(start: bytes) -> str | None:
    for mark, name in _MARKS.items():
        if start.startswith(mark):
            return name
    for name, high, low in (("utf-16-le", start[1::2], start[::2]), ("utf-16-be", start[::2], start[1::2])):
        if high.count(0) > 0.7 * len(high) and 0 not in low:
            return name
    return None


def _check_text(file: InputFile, data: bytes, line: int) -> None:
    if (at := data.find(b"\0")) >= 0:
        message = "this is not text: it holds a zero byte. Export it as CSV (a .vrl or .vdat file too)."
        raise file.error(message, line + data.count(b"\n", 0, at))
    at = 0
    while len(data) - at > MAX_LINE_BYTES:
        end = data.rfind(b"\n", at, at + MAX_LINE_BYTES + 1)
        if end < 0:
            message = f"the line is over the limit of {MAX_LINE_BYTES:,} bytes. Check the file's line ends."
            raise file.error(message, line + data.count(b"\n", 0, at))
        at = end + 1


def _end_of_record(data: bytes) -> int:
    """The end of the last line that is not inside quotes. A stray quote leaves just the last line's."""
    end = cut = data.rfind(b"\n") + 1
    inside = b'"' in data and data.count(b'"', 0, cut) % 2
    for _ in range(100):
        if not inside:
            return cut
        previous = data.rfind(b"\n", 0, cut - 1) + 1
        inside ^= data.count(b'"', previous, cut) % 2
        cut = previous
    return end


def _as_utf8(file: InputFile, block: bytes, encoding: str | None, notes: list[str]) -> bytes:
    try:
        text = block.decode()
    except UnicodeDecodeError:
        if encoding:
            text = block.decode(encoding, errors="backslashreplace")
        else:  # byte by byte, since files get pasted together
            text = re.sub("[\udc80-\udcff]", _as_cp1252, block.decode(errors="surrogateescape"))
        note = f"{file.name} is not Unicode and is read as cp1252. If accents look wrong, set `encoding`."
        if not encoding and note not in notes:
            notes.append(note)
    return text.replace("\ufeff", "").replace("\u200b", "").replace("\xa0", " ").encode()


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", errors="backslashreplace")
