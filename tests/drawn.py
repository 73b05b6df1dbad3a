"""What a saved figure shows, as Matplotlib drew it."""

from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

from reachmark.plotting import style


@dataclass
class Page:
    figure: Figure
    corners: dict = field(default_factory=dict)  # of each text, in pixels
    size: tuple = ()  # in pixels

    @property
    def words(self):
        return [" ".join(text.get_text().split()) for text in self.corners]

    def says(self, phrase):
        return any(phrase in words for words in self.words)

    def faults(self):
        """Text that is too small to print, off the page, or on other text."""
        found = [("tiny", text.get_text()) for text in self.corners if text.get_size() < 6]
        found += [
            ("off the page", text.get_text())
            for text, own in self.corners.items()
            if (own < 0).any() or (own > self.size).any()
        ]
        # Rectangles overlap unless a direction along one of their edges separates them.
        along = np.array(list(self.corners.values())) @ np.array([[1, 0], [0, 1], [1, 1], [1, -1]]).T
        low, high, texts = along.min(axis=1), along.max(axis=1), list(self.corners)
        meet = ((high[:, None] > low) & (high > low[:, None])).all(axis=2)
        pairs = zip(*np.triu(meet, 1).nonzero(), strict=True)
        return found + [("overlap", texts[a].get_text(), texts[b].get_text()) for a, b in pairs]


def _corners(text, renderer):
    """A slanted name fills little of its upright box, so its level box is turned."""
    box, angle = Text.get_window_extent(text, renderer), text.get_rotation()
    if angle % 90 == 0:
        return box.padded(-1).corners()
    text.set_rotation(0)
    level = text.get_window_extent(renderer).padded(-1).corners()
    text.set_rotation(angle)
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    return (level - level.mean(axis=0)) @ np.array([[cos, sin], [-sin, cos]]) + box.corners().mean(axis=0)


@contextmanager
def pages():
    """A list that gains a `Page` for each PNG that is saved inside the block."""
    found, draw = [], Text.draw

    def record(text, renderer):
        draw(text, renderer)
        if hasattr(renderer, "buffer_rgba") and text.get_visible() and text.get_text().strip():
            figure = text.get_figure(root=True)
            if not found or found[-1].figure is not figure:
                found.append(Page(figure))
            found[-1].size = renderer.width, renderer.height
            found[-1].corners[text] = _corners(text, renderer)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Text, "draw", record)
        yield found


def saved(figure, path, simulated=True):
    with pages() as found:
        style.save(figure, [path], simulated)
    return found[-1]
