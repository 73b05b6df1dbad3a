"""The default study's data have the size and sparseness of Labuzzetta et al.'s Tables 1 and 2."""

import numpy as np

from studies import illinois


def test_the_histories_are_shaped_like_the_papers():
    data = illinois()[2]
    counts = np.zeros((6, 6))
    for row in data.events:
        seen = row[row > 0] - 1
        np.add.at(counts, (seen[:-1], seen[1:]), 1)
    assert data.events.shape == (525, 42)
    assert np.bincount(data.events[np.arange(525), data.first])[1:].tolist() == [72, 54, 111, 151, 133, 4]
    assert abs(counts.sum() / 1336 - 1) < 0.1
    assert 0 < counts[5].sum() < 0.02 * counts.sum() and not counts[:4, 5].any()
    assert (
        np.abs(counts.sum(axis=1) / counts.sum() - np.array([106, 82, 115, 621, 403, 9]) / 1336).max() < 0.04
    )
