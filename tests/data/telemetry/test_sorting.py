import numpy as np
import pytest

from reachmark.data.telemetry import sorting


@pytest.mark.parametrize("sampled", [slice(0), slice(None, None, 5), slice(3)])
def test_any_sample_gives_pythons_own_order_and_keeps_each_pair_whole(tmp_path, monkeypatch, sampled):
    monkeypatch.setattr(sorting, "BATCH_ROWS", 10)
    monkeypatch.setattr(sorting, "SAMPLED", 5)
    rng = np.random.default_rng(1)
    pair = rng.integers(0, 40, 3000) << 32 | rng.geometric(0.1, 3000)
    pair[::3] = pair[0]  # a tag that lies at one receiver
    rows = {"pair": pair, "time": rng.integers(-5, 5, 3000), "row": np.arange(3000, dtype=np.int32)}
    batches = ({n: c[a:b] for n, c in rows.items()} for a, b in [(0, 700), (700, 700), (700, 3000)])
    runs = list(sorting.sorted_runs(batches, pair[sampled], tmp_path))
    found = [row for run in runs for row in zip(*run.values(), strict=True)]
    assert found == sorted(zip(*rows.values(), strict=True))
    assert sum(len(set(run["pair"])) for run in runs) == len(set(pair))
    assert not list(tmp_path.iterdir())
