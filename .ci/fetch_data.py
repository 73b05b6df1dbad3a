"""Download every public file that the tests read, in their layout. Usage: python .ci/fetch_data.py DIR

Studies can name the files in resources/public_data.csv. The tests also read a few extracts, made here.
Any file that cannot be had is an error.
"""

import csv
import html
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import pandas as pd

from reachmark.data.readers.public import PublicFile, fetch, public_file
from reachmark.errors import ReachmarkError
from reachmark.files import atomic
from reachmark.version import project_root

GITHUB = "https://raw.githubusercontent.com"
GLATOS = f"{GITHUB}/ocean-tracking-network/glatos/db1a35cfa1f25466d17692946facec8c3c6bcbdf/inst/extdata"
VIGNETTE = (
    f"{GITHUB}/oliviergimenez/R2ucare/5959e76258688eaeaad401363068fccb023a73a5"
    "/docs/articles/vignette_R2ucare.html",
    "d11c75bf05f08cfd831e4827ae7154b66bdbf75fb219a7ba30764074a808df0c",
)


def printed_output(first: str, last: str, page: Path) -> bytes:
    """What R printed in a vignette, from one line to another."""
    blocks = re.findall(r"<pre><code>(## .*?)</code></pre>", page.read_text(encoding="utf-8"), re.DOTALL)
    text = html.unescape("\n".join(blocks)) + "\n"
    start = text.index(first)
    return text[start : text.index("\n", text.index(last, start)) + 1].encode()


def first_rows(table: Path) -> bytes:
    return b"".join(table.read_bytes().splitlines(keepends=True)[:2001])


def tagging_sheet(workbook: Path) -> bytes:
    sheet = pd.read_excel(workbook, "Tagging", header=1, dtype=object, engine="calamine")
    return sheet.dropna(how="all").to_csv(index=False, lineterminator="\n").encode()


def crossbills(rda: Path) -> bytes:
    export = "load(commandArgs(TRUE)); write.csv(crossbill, row.names = FALSE, quote = FALSE, na = '')"
    return subprocess.run(["Rscript", "-e", export, rda], stdout=subprocess.PIPE, check=True).stdout


def history_rows(commands: Path) -> bytes:
    return b"".join(row + b"\n" for row in re.findall(rb"(?m)^ ?([01]+(?: \d+)+;)", commands.read_bytes()))


# By file: the address of its source, the source's SHA-256, and how the file is made from it.
EXTRACTS = {
    "dipper/published_gof_females.txt": (*VIGNETTE, partial(printed_output, "## $test3sr", "for CJS model")),
    "geese/published_gof_components.txt": (
        *VIGNETTE,
        partial(printed_output, "## $test3Gsr", "for JMV model"),
    ),
    "export_formats/vue/VR2W_109924_20110718_1.head2000.csv": (
        f"{GLATOS}/VR2W_109924_20110718_1.csv",
        "c813d3eecf4b8e399b8ebf14d4018d37e30516c36a7d6e145707a078a104701c",
        first_rows,
    ),
    "glatos_walleye_lamprey/walleye_workbook_Tagging.csv": (
        f"{GLATOS}/walleye_workbook.xlsm",
        "c69af88b96a652416a095db08d5ebfa6189740c9beb8f0d114d85ef20382d4b6",
        tagging_sheet,
    ),
    "crossbill/crossbill.csv": (
        public_file("crossbill/crossbill.csv").url,
        "71030952382d362db5556fba01390c5d2f5354df091f87158e319a04c2022bd2",
        crossbills,
    ),
    "pump_station/histories.inp": (
        public_file("pump_station/histories.inp").url,
        "ff88893b0bbb98e229bdc8ece1a0144d07d6aff2a9f04c84567db87a04fe3111",
        history_rows,
    ),
}


def fetch_file(name: str, target: Path) -> None:
    if name not in EXTRACTS:
        fetch(public_file(name), None, target)
        return
    url, sha256, extract = EXTRACTS[name]
    with tempfile.TemporaryDirectory() as folder, atomic(target) as scratch:
        fetch(PublicFile(name, sha256, url), None, source := Path(folder, "source"))
        scratch.write_bytes(extract(source))


def main(folder: Path) -> int:
    with (project_root() / "resources" / "public_data.csv").open(encoding="utf-8", newline="") as manifest:
        names = list(dict.fromkeys([*(row["file"] for row in csv.DictReader(manifest)), *EXTRACTS]))
    failed = 0
    for name in names:
        try:
            fetch_file(name, folder / name)
        except (ReachmarkError, OSError, subprocess.CalledProcessError) as error:
            failed += 1
            print(f"{name}: {error}", file=sys.stderr)
    print(f"Fetched {len(names) - failed} of {len(names)} files into {folder}.")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
