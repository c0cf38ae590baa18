"""Separation, against a linear programme over all case-control pairs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linprog
from scipy.stats import chi2

import statsmodels_clogit as smc
from statsmodels_clogit._estimation import fit as fitting
from tests.samples import INFERT, fit, infert, pair_rows, study, tiny

pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_clogit.SeparationWarning")


def plain_signs(y, x, groups):
    cases, controls = np.nonzero((groups[:, None] == groups) & (y[:, None] > y))
    differences = x[cases] - x[controls]

    def reaches(direction):
        found = linprog(-direction, -differences, np.zeros(len(cases)), bounds=(-1, 1))
        return -found.fun > 1e-7

    ways = {(False, False): 0, (True, False): 1, (False, True): -1, (True, True): np.nan}
    return [ways[reaches(unit), reaches(-unit)] for unit in np.eye(x.shape[1])]


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_signs_agree_with_the_plain_programme(first):
    for seed in range(first, first + 30):
        data = tiny(seed)
        want = plain_signs(*data)
        assert_array_equal(smc.CLogit(*data).fit().separation, want, str(seed))
        plain = smc.CLogit(*data, penalty=None).fit()
        assert_array_equal(plain.separation, want, str(seed))
        assert plain.converged == (not np.any(want))


def test_three_exposed_cases():
    data = pair_rows(0, 3, 0, 0)
    penalised = smc.CLogit(*data).fit()
    assert_allclose(penalised.params, np.log(7))
    assert "separated" in str(penalised.summary()) and "inference='profile'" in str(
        penalised.summary()
    )
    with pytest.warns(smc.SeparationWarning, match=r"x1 \(\+inf\).*jeffreys"):
        result = smc.CLogit(*data, penalty=None).fit(inference="profile")
    chance = np.exp(-chi2.isf(0.05, 1) / 6)  # the likelihood is chance^3
    assert_allclose(result.conf_int(), [[np.log(chance / (1 - chance)), np.inf]])
    assert_allclose(result.pvalues, chi2.sf(6 * np.log(2), 1))
    assert (result.params[0], result.llf, result.converged) == (np.inf, 0, False)
    assert result.summary().tables[1].data[1][1] == "inf"


def test_other_coefficients_are_at_their_limits():
    data = study(3, 40)
    data["rare"] = -1.0 * ((data["set"] < 4) & (data.y == 1) & (data.x > 0))
    result = fit("y ~ x + z + rare", data, penalty=None)
    limit = fit("y ~ x + z", data, penalty=None, offset=-40 * data.rare)
    assert result.params["rare"] == -np.inf
    assert_allclose(result.params[:2], limit.params, atol=1e-8)
    assert_allclose(result.bse[:2], limit.bse, atol=1e-8)
    assert_allclose(result.fittedvalues, limit.fittedvalues, atol=1e-8)
    assert_allclose(result.t_test("x = z").pvalue, limit.t_test("x = z").pvalue)
    limits = result.conf_int(method="profile")
    assert_allclose(limits[:2], limit.conf_int(method="profile"), atol=1e-7)
    held = fit("y ~ x + z", data, penalty=None, offset=limits.loc["rare", 1] * data.rare)
    assert_allclose(2 * (result.llf - held.llf), chi2.isf(0.05, 1), atol=1e-7)
    assert np.isnan([result.t_test("rare = 0").pvalue, result.wald_test("x, rare").pvalue]).all()
    assert result.gof().note.str.contains("separation").all()
    for refused in (result.get_influence, result.bias_corrected, lambda: result.predict(data)):
        with pytest.raises(ValueError, match="separation"):
            refused()


@pytest.mark.parametrize("seed", [*range(20), 428])
def test_unpenalised_limits_are_infinite_on_the_separated_side(seed):
    result = smc.CLogit(*tiny(seed), penalty=None).fit(inference="profile")
    (lower, upper), signs = result.conf_int().T, result.separation.to_numpy()
    assert_array_equal(np.isfinite(lower), signs >= 0)
    assert_array_equal(np.isfinite(upper), signs <= 0)
    assert_array_equal(result.pvalues < 0.05, (lower > 0) | (upper < 0))


@pytest.mark.parametrize("penalty", ["jeffreys", None])
def test_ordinary_fits_solve_no_programme(penalty, monkeypatch):
    monkeypatch.delattr(fitting, "find_limit")
    assert not fit(INFERT, infert(), "stratum", penalty=penalty).separation.any()
