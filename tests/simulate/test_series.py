import numpy as np
import pytest

from studytools import InputError, simulate


def test_each_interval_is_the_signal_at_its_closing_beat():
    rr = simulate.intervals(100, 800, tones={0.1: 30}, modulation=lambda t: 0.5 * t)
    t = rr.cumsum() / 1000
    basis = np.column_stack([np.sin(0.2 * np.pi * t), np.cos(0.2 * np.pi * t)])
    weights, residual, *_ = np.linalg.lstsq(basis, rr - 800 - 0.5 * t)
    assert np.hypot(*weights) == pytest.approx(30)
    assert residual[0] < 1e-6
    assert t[-2] < 100 <= t[-1]


def test_noise_and_drift_have_their_sd_and_follow_the_seed():
    assert simulate.intervals(3600, 200, noise_ms=3).std() == pytest.approx(3, rel=0.02)
    assert simulate.intervals(3600, 200, drift_ms=5).std() == pytest.approx(5, rel=0.02)
    first, again, other = (simulate.intervals(9, 200, noise_ms=3, seed=s)[:40] for s in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_artifacts_keep_the_total_time():
    rr = simulate.with_artifacts([100] * 8, missed=[0], extra=[3], ectopic=[5])
    assert rr.tolist() == [200, 100, 40, 60, 100, 70, 130, 100]


def test_an_impossible_series_is_refused():
    with pytest.raises(InputError, match="could vanish"):
        simulate.intervals(60, 200, noise_ms=100)
