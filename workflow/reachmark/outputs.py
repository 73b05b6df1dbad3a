"""A file of results, declared once beside the code that writes it."""

import hashlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from reachmark.files import write_text

SECTIONS = {
    "data": "Data",
    "fits": "Fits",
    "models": "Choice of model",
    "gof": "Goodness of fit",
    "comparison": "Comparison",
    "stable": "Stable distribution",
    "management": "Questions for managers",
    "sensitivity": "Time step and reduction",
    "array": "Receiver array",
    "design": "Other designs",
}


@dataclass(frozen=True)
class Output:
    """The rules, both reports and the manual's list of outputs all read this."""

    path: str  # within the results, with wildcards such as {fit}. A figure has no ending
    title: str
    caption: str
    section: str | None = None  # of the report. Of a JSON file, it shows the sentences
    is_detail: bool = False  # for the analyst, and folded away on screen

    @property
    def is_figure(self) -> bool:
        return self.path.startswith("figures/")

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).stem.removesuffix("-{fit}")

    @property
    def files(self) -> list[str]:
        return [f"{self.path}.png", f"{self.path}.pdf"] if self.is_figure else [self.path]


def caption_file(output: Output, folder: Path) -> Path:
    """Snakemake's report takes its captions from files."""
    path = folder / f"{hashlib.sha256(output.caption.encode()).hexdigest()[:16]}.rst"
    if not path.exists():
        write_text(output.caption, path)
    return path
