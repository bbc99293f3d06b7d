import logging
from types import SimpleNamespace

import numpy as np
import pytest

from mfdr_engine import cross_validate, fit_path, mfdr, multi_split
from mfdr_engine.support import progress


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 100))
    return X, X[:, 0] + rng.normal(size=80)


def test_the_time_left_follows_the_pace_after_a_quick_start(monkeypatch, caplog):
    clock = iter([0, 1, 6, 8, 66])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    caplog.set_level(logging.INFO, "mfdr_engine")
    task = progress.Progress("Task", 100)
    for parts in (30, 10, 5, 5):
        task.advance(parts)
    task.finish()
    assert caplog.messages == ["Task: 40% done, about 9 s left", "Task: 50% done, about 5 min left", "Task: 100% done"]


def test_every_long_task_counts_up_to_the_whole(data, monkeypatch, caplog):
    monkeypatch.setattr(progress, "SECONDS_BETWEEN_LINES", 0)
    caplog.set_level(logging.INFO, "mfdr_engine")
    fit = fit_path(*data, family="linear")
    cross_validate(fit, 3)
    mfdr(fit, "permutation")
    multi_split(*data, family="linear", splits=4)
    shares = {}
    for record in caplog.records:
        shares.setdefault(record.task, []).append(record.share)
    assert list(shares) == ["Fitting the path", "Cross-validation", "Counting decoys", "Splitting the samples"]
    for each in shares.values():
        assert len(each) > 3 and each == sorted(set(each)) and each[-1] == 1


def test_a_short_task_logs_nothing(caplog):
    caplog.set_level(logging.INFO, "mfdr_engine")
    task = progress.Progress("Task", 2)
    task.advance()
    task.finish()
    assert not caplog.records
