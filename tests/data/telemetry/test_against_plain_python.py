"""A random study, cleaned and reduced again one row at a time."""

from collections import Counter, defaultdict
from datetime import datetime, timedelta

import numpy as np
import pytest

from reachmark.data.readers import streams
from reachmark.data.telemetry import ledger, reduction, sorting, staging

STATES = [f"pool {number}" for number in range(12, 0, -1)]  # not in sorted order


def as_csv(header, rows):
    return header + "\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)


@pytest.mark.parametrize("rule", [pytest.param("last", marks=pytest.mark.slow), "majority"])
def test_random_study(prepare, monkeypatch, rule):
    monkeypatch.setattr(streams, "BLOCK_BYTES", 20_000)
    for module in (sorting, staging):
        monkeypatch.setattr(module, "SAMPLED", 7)
    for module, name in ((sorting, "BATCH_ROWS"), (ledger, "BATCH_ROWS"), (reduction, "_BATCH_ROWS")):
        monkeypatch.setattr(module, name, 500)
    rng = np.random.default_rng(len(rule))

    def moments(count):
        seconds = rng.choice(120 * 86_400, count, replace=False)
        return [datetime(2015, 1, 1) + timedelta(seconds=int(second)) for second in seconds]

    def in_turn(owners):
        for owner in owners:
            a, b, c, d = sorted(moments(4))
            yield from ((owner, a, b, rng.choice(STATES)), (owner, c, d, rng.choice(STATES)))

    tags = [(f"{tag} {start:%j}", tag, start, stop, state) for tag, start, stop, state in in_turn("abcdefgh")]
    deployments = list(in_turn("klmnopqrst"))
    rows = [(time, rng.choice(list("abcdefghi")), rng.choice(list("klmnopqrst"))) for time in moments(4000)]
    rows += rows[:100]
    lag = timedelta(days=2)

    by_pair, reasons, seen = defaultdict(set), Counter(), defaultdict(lambda: defaultdict(list))
    for time, tag, receiver in rows:
        by_pair[tag, receiver].add(time)
    for time, tag, receiver in set(rows):
        released = [row for row in tags if row[1] == tag and row[2] <= time]
        state = [row[3] for row in deployments if row[0] == receiver and row[1] <= time <= row[2]]
        checks = {
            "unknown tag": tag == "i",
            "before release": not released,
            "after expiry": released and time >= released[-1][3],
            "outside any deployment": not state,
            "isolated ping": all(abs(time - other) > lag for other in by_pair[tag, receiver] - {time}),
        }
        reasons[reason := next((name for name, fails in checks.items() if fails), "kept")] += 1
        if reason == "kept":
            seen[released[-1][0], time.month][state[0]].append(time)
    score = {"last": max, "majority": lambda times: (len({t.day for t in times}), len(times), max(times))}[
        rule
    ]
    expected = np.zeros((len(tags), 4), int)
    for index, (animal, _, release, _, state) in enumerate(tags):
        for month in range(1, 5):
            if times := seen[animal, month]:
                expected[index, month - 1] = STATES.index(max(times, key=lambda s: score(times[s]))) + 1
        expected[index, release.month - 1] = STATES.index(state) + 1

    result = prepare(
        as_csv("time,tag,receiver", rows),
        as_csv("animal,tag,release_time,expiry_time,release_state", tags),
        as_csv("receiver,start,stop,state", deployments),
        states=STATES,
        reduction=rule,
        cleaning={"isolated": {"minutes": lag / timedelta(minutes=1)}},
    )
    assert result.tally == {**reasons, "repeat": 100}
    assert len(result.tally) == 7
    assert sorted([*result.kept["line"], *result.dropped]) == list(range(2, len(rows) + 2))
    np.testing.assert_array_equal(result.histories.events, expected)
    days_out = sum((stop - start) / timedelta(days=1) for _, start, stop, _ in deployments)
    assert result.histories.effort.sum(axis=1) @ [31, 28, 31, 30] == pytest.approx(days_out, abs=1e-4)
