"""Which code this is, and where it lies."""

import hashlib
from functools import cache
from pathlib import Path

UNRECORDED = "0.1.0"  # the release whose results do not say


def project_root() -> Path:
    """The folder with the Snakefile and `resources/`: inside the wheel, or else the checkout."""
    package = Path(__file__).resolve().parent
    checkout = package.parent.parent
    return checkout if (checkout / "Snakefile").exists() else package / "_project"


@cache
def code_version() -> str:
    """The release and a digest of its code, so that a mend between two releases counts as a change."""
    from importlib import metadata

    digest, workflow = hashlib.sha256(), project_root() / "workflow"
    for folder in (Path(__file__).parent, workflow / "rules", workflow / "scripts"):
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob("[!.]*.*")):
            # A wheel has the rules inside the package, and they must count once there too.
            if name.endswith((".py", ".smk", ".stan", ".yaml", ".j2")) and not name.startswith("_project/"):
                digest.update(name.encode() + (folder / name).read_bytes().replace(b"\r\n", b"\n"))
    return f"{metadata.version('reachmark')}+{digest.hexdigest()[:10]}"


def made_by_other_code(version: str) -> str:
    return f"made by reachmark {version}, and this is {code_version()}"
