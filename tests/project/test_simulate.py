"""The samplers draw what they say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import statsmodels_clogit as smc
from tests.samples import fit


def test_controls_are_the_nearest_unused_ones_of_the_cell():
    rng = np.random.default_rng(0)
    cohort = pd.DataFrame(
        {"y": rng.random(300) < 0.15, "age": rng.random(300), "sex": rng.choice(["f", "m"], 300)}
    )
    options = {"n_controls": 3, "nearest": "age", "exact": "sex", "rng": 1}
    drawn = smc.simulate.matched_sample(cohort, "y", **options)
    assert_frame_equal(drawn, smc.simulate.matched_sample(cohort, "y", **options))
    assert drawn.y.sum() == cohort.y.sum()
    unused = cohort[~cohort.y]
    for _, members in drawn.groupby("set"):
        case = members.iloc[0]
        nearest = (unused.age[unused.sex == case.sex] - case.age).abs().nsmallest(3).index
        assert case.y and set(members.index[1:]) == set(nearest)
        unused = unused.drop(nearest)
    with pytest.raises(ValueError, match="Too few controls"):
        smc.simulate.matched_sample(cohort, "y", n_controls=20)


@pytest.mark.parametrize(
    ("draw", "terms", "truth"),
    [
        (lambda: smc.simulate.sun_bias(1, 2000, 1, rng=0), "x", [1]),
        (lambda: smc.simulate.sun_bias(2, 2000, 1.5, rng=0), "x", [1.5]),
        (lambda: smc.simulate.sun_bias(3, 2000, 0.5, rng=0), "z + x", [0.5, 0.5]),
        (lambda: smc.simulate.sun_fit(2, 2000, 0.25, rng=0), "x + z + I(z**2)", [0.5, -0.25, 0.25]),
        (
            lambda: smc.simulate.arbogast_lin(5000, 0.1, rng=0),
            "x1 + x2 + I(x2**2)",
            [0.5, -0.25, 0.1],
        ),
        (
            lambda: smc.simulate.arbogast_lin(5000, 0.25, mean=0, rng=0),
            "x1 + x2 + I(x2**2)",
            [0.5, -0.25, 0.25],
        ),
    ],
)
def test_scenarios_have_their_coefficients(draw, terms, truth):
    result = fit(f"y ~ {terms}", draw())
    assert (np.abs(result.params - truth) < 4 * result.bse).all()


def test_tables_of_pairs_have_their_parameters():
    (a, b), (c, d) = smc.simulate.chang_liang(10**9, 1.82, 1.57, 0.1, rng=0) / 1e9
    assert_allclose([np.log(b / c), np.log(a * d / b / c), a + c], [1.82, 1.57, 0.1], atol=2e-3)


def test_ties_fall_on_both_sides_alike():
    cohort = {"y": [1] * 400 + [0] * 1000, "age": [50] * 400 + [49, 51] * 500}
    drawn = smc.simulate.matched_sample(cohort, "y", nearest="age", rng=0)
    assert abs((drawn.age == 49).sum() - 200) < 4 * 10  # standard deviations of a fair coin
