import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom, binomtest

from photonet import Estimate, InputError
from photonet.estimation import pauli_fidelity, proportion, quotient


def test_an_estimate_prints_the_digits_that_its_interval_supports():
    assert str(Estimate(0.97123, 0.96504, 0.97651)) == "0.9712 (0.9650 to 0.9765)"
    assert str(Estimate(2.2, 1.4, math.inf)) == "2.2 (1.4 to inf)"
    assert f"{Estimate(0.5, 0.25, 0.75):.0%}" == "50% (25% to 75%)"
    assert f"{Estimate(1.0, 1.0, 1.0):>12}" == "  1 (1 to 1)"
    assert Estimate(0.75, 0.5, 1.0).complement() == Estimate(0.25, 0.0, 0.5)


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (3, 10), (10, 10), (4000, 10**6)])
def test_a_proportion_has_the_clopper_pearson_interval(hits, trials):
    found = proportion(hits, trials)
    assert (found.low, found.high) == pytest.approx(binomtest(hits, trials).proportion_ci())


def test_proportions_of_nothing_and_of_nonsense():
    assert proportion(0, 0) == Estimate(0.5, 0, 1)
    for hits, trials in [(-1, 5), (6, 5), (math.nan, 5)]:
        with pytest.raises(InputError, match="not a proportion"):
            proportion(hits, trials)


ENDS = st.lists(st.sampled_from([0.0, 1e-9, 0.3, 1.0, 7.0, math.inf]), min_size=3, max_size=3)


@given(ENDS.map(sorted), ENDS.map(sorted))
def test_a_quotient_is_ordered_and_never_nan(top, bottom):
    found = quotient(*(Estimate(value, low, high) for low, value, high in (top, bottom)))
    assert 0 <= found.low <= found.value <= found.high


def test_a_quotient_by_an_exact_number_is_a_scaling():
    found = quotient(Estimate(4, 3, 6), Estimate(2, 2, 2))
    assert (found.value, found.low, found.high) == pytest.approx((2, 1.5, 3))


@pytest.mark.parametrize("trials", [50, 500, 50_000])
def test_quotients_cover(trials):
    draws = np.random.default_rng(trials).binomial(trials, [0.04, 0.016], (1000, 2))
    found = [quotient(proportion(a, trials), proportion(b, trials)) for a, b in draws]
    assert np.mean([one.low <= 2.5 <= one.high for one in found]) >= 0.93


def with_errors(errors, totals):
    (x, y, z), (nx, ny, nz) = errors, totals
    return {"XX": [nx - x, x, 0, 0], "YY": [y, ny - y, 0, 0], "ZZ": [nz - z, z, 0, 0]}


def test_zero_errors_cost_about_what_one_pooled_binomial_would():
    found = pauli_fidelity(with_errors((0, 0, 0), (1000,) * 3))
    assert found.value == found.high == 1
    assert 1 - found.low == pytest.approx(1.5 * proportion(0, 3000).high, rel=0.02)


@pytest.mark.parametrize("totals", [(4, 4, 4), (8, 8, 8), (3, 10, 10)])
def test_exact_coverage_with_few_counts(totals):
    outcomes = np.array(list(np.ndindex(*np.add(totals, 1))))
    found = [pauli_fidelity(with_errors(errors, totals)) for errors in outcomes]
    low, high = np.array([(one.low, one.high) for one in found]).T
    for weights in np.random.default_rng(0).dirichlet([1, 0.3, 0.3, 0.3], 200):
        rates = 1 - weights[0] - weights[1:]
        chances = binom.pmf(outcomes, totals, np.clip(rates, 0, 1)).prod(axis=1)
        assert chances[(low <= weights[0]) & (weights[0] <= high)].sum() >= 0.93
