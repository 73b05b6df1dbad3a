"""Put the page together."""

import re
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from reachmark.report import provenance
from reachmark.report.findings import findings
from reachmark.report.methods import methods
from reachmark.report.run import Run
from reachmark.report.sections import sections
from reachmark.report.tables import NOT_CONVERGED, Table
from reachmark.report.trust import Trust
from reachmark.words import opening, series


def _prose(text: str) -> Markup:
    """The stages put study keys in backticks, with or without a value."""
    return Markup(re.sub(r"`([a-z_][a-z_. ]*(?::[^`]*)?)`", r"<code>\1</code>", str(escape(text))))


def render(run: Run, trust: Trust, inputs: Table, threads: int) -> str:
    environment = Environment(
        loader=PackageLoader("reachmark.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"prose": _prose, "opening": opening, "series": series}
    versions, body = provenance.versions(run), sections(run, threads)
    return environment.get_template("page.html.j2").render(
        name=run.study.name,
        date=datetime.now(UTC).date().isoformat(),
        simulated=run.data.simulated,
        verdict=trust.overall,
        findings=list(findings(run, trust.barred)),
        checks=trust.checks,
        barred=trust.barred,
        sections=body,
        methods=methods(run, versions),
        credits={name: matrix.credit for name, matrix in run.study.published.items() if matrix.credit},
        versions=versions,
        seeds=provenance.seeds(run),
        inputs=inputs,
        study=provenance.resolved_study(run.study),
        files=sorted(run.files),
        not_converged=NOT_CONVERGED,
    )
