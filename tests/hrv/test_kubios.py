import pytest

from validation.kubios import gaps


@pytest.fixture(scope="module")
def largest_gap(real_data):
    return gaps(real_data / "kubios").abs().max(axis=1)


def test_time_domain_and_poincare_equal_kubios(largest_gap):
    assert largest_gap[["mean_rr", "sdnn", "rmssd", "sd1", "sd2"]].max() < 1e-4


def test_only_the_measures_that_the_manual_names_differ_by_a_percent(largest_gap):
    assert len(largest_gap) == 45
    assert set(largest_gap.index[~(largest_gap < 0.01)]) == {"tinn", "sdann", "sdnn_index"}
