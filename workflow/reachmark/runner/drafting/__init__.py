"""`reachmark init --from`: a study drafted from a folder of the user's own files."""

import re
from pathlib import Path

from reachmark.errors import ReachmarkError
from reachmark.files import write_text
from reachmark.runner.drafting.draft import DECIDE, Draft
from reachmark.runner.drafting.folder import Folder
from reachmark.runner.drafting.records import draft_records
from reachmark.runner.drafting.telemetry import draft_telemetry
from reachmark.runner.starter import refuse_to_overwrite
from reachmark.runner.steps.check import check_study


def draft_study(home: Path, source: Path) -> list[str]:
    """Write `home/study.yaml`, and check it. Returns what to tell the user."""
    study_file = home / "study.yaml"
    refuse_to_overwrite([study_file])
    folder, draft = Folder(source, home), Draft()
    draft.content["name"] = re.sub(r"[^\w.-]+", "_", home.resolve().name).lstrip(".-")[:80] or "study"
    draft.beside["name",] = "results go to results/<name>/"
    if any(table.kind == "detections" for table in folder.tables):
        draft_telemetry(folder, draft)
    else:
        draft_records(folder, draft)
    draft.say(("data",), f"Paths are relative to this file.{' Not used:' * bool(folder.unused)}")
    for why, names in folder.unused_by_reason().items():
        draft.say(("data",), f"- {names}: {why}")
    write_text(draft.text(), study_file)
    warnings = []
    try:
        warnings = [line for line in check_study(study_file, None) if line.startswith("Warning")]
        outcome = f"It runs as it stands{', with warnings' * bool(warnings)}"
    except ReachmarkError as error:
        outcome = "It does not run yet"
        for problem in str(error).splitlines():
            if not re.fullmatch(r"\d+ problems:", problem):
                problem = re.sub(
                    r"^.*study\.yaml(, line \d+)?: ", "", problem
                )  # these comments move the lines
                draft.ask(("name",), f"`reachmark check` stops at this: {folder.shortened(problem)}")
        write_text(draft.text(), study_file)
    return [
        f"Wrote {study_file}. {outcome}.",
        *warnings,
        *[f"Open it, and settle what is marked {DECIDE}:"] * bool(draft.questions),
        *(f"- {question}" for question in draft.questions),
    ]
