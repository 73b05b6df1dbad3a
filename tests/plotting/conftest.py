import pytest

from reachmark.plotting.look import VARIABLE, Look
from reachmark.study.figures import Figures


@pytest.fixture
def set_look(monkeypatch):
    """Draw as a monthly study with this `figures` section would."""

    def set_look(**keys):
        figures = Figures(**keys)
        look = Look(figures=figures, labels=figures.labels, unit="month", interval="month")
        monkeypatch.setenv(VARIABLE, look.model_dump_json())

    return set_look
