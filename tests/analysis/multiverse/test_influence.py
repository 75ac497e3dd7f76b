"""What decides a finding, on planted effect sizes. Those of 2 or more are significant."""

import numpy as np
import pytest

from studytools.analysis.multiverse.grid import Option
from studytools.analysis.multiverse.influence import Influence


def influence(*by_option, choices=("first",)):
    g = np.concatenate(by_option).astype(float)
    option_of = np.repeat(range(len(by_option)), list(map(len, by_option)))
    members = {
        tuple(Option(choice, k, frozenset()) for choice in choices): option_of == k
        for k in range(len(by_option))
    }
    return Influence.of(members, g, np.abs(g) >= 2, is_adjusted=True)


def test_the_direction_is_that_of_the_significant_specifications_and_not_of_the_medians():
    found = influence([3, -0.2, -0.3], [3, 0.2, 0.3], [0, 0, 0.1])
    assert (found.signs, found.reverses, found.is_enough) == ({1}, False, False)
    assert not influence([3, -0.2, -0.3], [0, 0, 0.1]).removes


def test_a_choice_reverses_a_finding_only_if_its_options_differ_in_direction():
    assert influence([3, 2], [-2, -3]).reverses
    mixed = influence([3, -2], [3, -2], [0, 0])
    assert not (mixed.reverses or mixed.removes)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("choices", "limit"), [(("first",), 1.5), (("first", "second"), 0.75)])
def test_a_finding_fades_below_a_half_or_under_two_choices_a_quarter(sign, choices, limit):
    assert influence([3 * sign], [(limit - 0.01) * sign], choices=choices).removes
    assert not influence([3 * sign], [(limit + 0.01) * sign], choices=choices).removes


def test_an_option_whose_specifications_all_failed_decides_nothing():
    assert not influence([3, 3], [np.nan, np.nan]).removes
