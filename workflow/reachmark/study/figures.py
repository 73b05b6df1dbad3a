"""Study keys for the look of figures."""

from reachmark.study.base import Section


class Figures(Section):
    """How every figure is drawn."""
