"""Put the page together."""

import re
from datetime import UTC, datetime

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from reachmark.report import provenance, trust
from reachmark.report.findings import findings
from reachmark.report.methods import methods
from reachmark.report.run import Run
from reachmark.report.sections import sections
from reachmark.report.tables import NOT_CONVERGED, Table
from reachmark.report.words import opening, series


def _prose(text: str) -> Markup:
    """The stages put study keys in backticks."""
    return Markup(re.sub(r"`([a-z_][a-z_.: ]*)`", lambda key: f"<code>{key[1]}</code>", str(escape(text))))


def render(run: Run, inputs: Table, threads: int) -> str:
    environment = Environment(
        loader=PackageLoader("reachmark.report", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"prose": _prose, "opening": opening, "series": series}
    checks, versions, body = trust.checks(run), provenance.versions(run), sections(run, threads)
    return environment.get_template("page.html.j2").render(
        name=run.study.name,
        date=datetime.now(UTC).date().isoformat(),
        simulated=run.data.simulated,
        verdict=trust.verdict(run, checks),
        findings=list(findings(run)),
        checks=checks,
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
