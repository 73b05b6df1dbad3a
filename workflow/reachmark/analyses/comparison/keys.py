"""Study keys for movement matrices from other work."""

from pathlib import Path

from reachmark.errors import ReachmarkError, suggest
from reachmark.study.base import Section
from reachmark.version import project_root

BUILTIN = "builtin:"


class PublishedMatrix(Section):
    file: str
    """A table with the columns origin, destination and estimate; `builtin:` names one that we ship."""
    credit: str = ""
    """Shown wherever the matrix is."""

    def path(self, study_file: Path) -> Path:
        name = self.file.removeprefix(BUILTIN)
        folder = study_file.parent if name == self.file else project_root() / "resources" / "published"
        if not (folder / name).is_file():
            hint = suggest(name, (file.name for file in folder.glob("*.*")))
            raise ReachmarkError(f"published: there is no file '{self.file}'. {hint}", study_file)
        return folder / name
