"""Small seeded simulations. The full ones are in benchmarks/."""

import numpy as np
import pytest
from scipy import stats

import statsmodels_clogit as smc
from tests.samples import draw_cases, study

DRAWN = {"n_resamples": 99, "rng": 0}
TESTS = {
    "spline": lambda r: r.test_functional_form("x1"),
    "mixture": lambda r: r.test_functional_form("x1", method="mixture"),
    "information": lambda r: r.test_information_matrix(),
    "cumulative": lambda r: r.test_cumulative_residuals("x1", **DRAWN),
    "link": lambda r: r.test_link(**DRAWN),
    "omnibus": lambda r: r.test_omnibus(**DRAWN),
    "homogeneity": lambda r: r.test_homogeneity("x1"),
    "kwak": lambda r: r.test_homogeneity("x1", variance="opg"),
}


def fits(count, n_sets, effect, design="n:m"):
    """Yield fits of new outcomes on one design."""
    data, rng = study(0, n_sets, design), np.random.default_rng(1)
    x, groups = data[["x", "z"]].to_numpy(), data["set"].to_numpy()
    for _ in range(count):
        eta = effect(*x.T, rng.normal(size=n_sets)[groups])
        yield smc.CLogit(draw_cases(rng, eta, groups, np.bincount(groups, data.y)), x, groups).fit()


def linear(x, z, _):
    return 0.6 * x - 0.3 * z


def test_levels():
    pvalues = np.array([[test(r).pvalue for test in TESTS.values()] for r in fits(200, 60, linear)])
    for name, found in zip(TESTS, pvalues.T, strict=True):
        assert (found <= 0.05).sum() <= stats.binom.isf(0.001, 200, 0.05), name
        assert 0.4 < found.mean() < 0.7, name


def test_bootstrap_levels():
    options = {"method": "bootstrap", "n_resamples": 9, "progress": False}
    pvalues = np.array(
        [
            [
                r.test_functional_form("x1", rng=i, **options).pvalue,
                r.test_information_matrix(rng=i, **options).pvalue,
            ]
            for i, r in enumerate(fits(50, 25, linear, "1:M"))
        ]
    )
    assert ((pvalues <= 0.1).sum(axis=0) <= stats.binom.isf(0.001, 50, 0.1)).all()
    assert (np.abs(pvalues.mean(axis=0) - 0.55) < 3.3 * 0.29 / np.sqrt(50)).all()


@pytest.mark.parametrize(
    ("names", "effect"),
    [
        (["spline", "mixture", "cumulative", "omnibus"], lambda x, z, _: 0.6 * x**2),
        (["link"], lambda x, z, _: 3 * np.maximum(x + 0.5 * z - 1.6, 0)),
        (["information", "homogeneity", "kwak"], lambda x, z, noise: (0.5 + 1.5 * noise) * x),
    ],
)
def test_each_finds_its_misspecification(names, effect):
    found = [[TESTS[name](r).pvalue <= 0.05 for name in names] for r in fits(15, 200, effect)]
    assert (np.mean(found, axis=0) > 0.6).all()


def test_the_bootstrap_finds_curvature():
    (result,) = fits(1, 200, lambda x, z, _: 0.6 * x**2, "1:M")
    assert (
        result.test_functional_form("x1", method="bootstrap", n_resamples=19, rng=0).pvalue == 0.05
    )


def test_the_power_function_agrees_with_simulation():
    (result,) = fits(1, 200, linear, "1:M")
    b = result.params

    def curve(x):
        return 0.2 * x**2

    curved = fits(1000, 200, lambda x, z, _: b[0] * x + b[1] * z + curve(x), "1:M")
    simulated = np.mean([r.test_functional_form("x1").pvalue <= 0.05 for r in curved])
    assert 0.2 < simulated < 0.8
    assert abs(result.power_functional_form("x1", curve) - simulated) < 0.05
    assert result.power_functional_form("x1", curve, n_groups=2000) > 0.99
    assert abs(result.power_functional_form("x1", lambda x: 0.3 * x) - 0.05) < 0.005
