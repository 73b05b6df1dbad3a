"""Read a study file, and report every fault in it with its line."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from reachmark.errors import ReachmarkError
from reachmark.files import StrPath
from reachmark.runner.study import Study
from reachmark.study.faults import describe_faults
from reachmark.study.yaml_file import nearest_line, read_yaml


def load_study(path: StrPath, overrides: Mapping[str, Any] | None = None) -> Study:
    """The study in `path`, with `overrides` replacing its top-level keys."""
    content, lines = read_yaml(Path(path))
    content |= overrides or {}
    try:
        study = Study.model_validate(content)
    except ValidationError as error:
        faults = describe_faults(Study, error.errors(), content)
    else:
        faults = list(study.cross_reference_faults())
        if not faults:
            return study
    messages = [
        str(
            ReachmarkError(
                f"{'.'.join(map(str, keys))}: {text}" if keys else text, path, nearest_line(keys, lines)
            )
        )
        for keys, text in faults
    ]
    raise ReachmarkError("\n".join(dict.fromkeys(messages)))
