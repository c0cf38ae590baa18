"""The elastic net, against statsmodels and its own optimality conditions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit

import statsmodels_clogit as smc
from tests.plain import Enumerated
from tests.samples import pair_rows, study

DATA = study(0, 25)
ARRAYS = DATA.y.to_numpy(), DATA[["x", "z", "e", "o"]].to_numpy(), DATA["set"].to_numpy()


@pytest.mark.parametrize(
    ("alpha", "share"), [(0.02, 1), (0.03, 0.5), (np.array([0, 0.1, 0.01, 0]), 0)]
)
def test_agrees_with_statsmodels(alpha, share):
    y, x, groups = ARRAYS
    want = ConditionalLogit(y, x, groups=groups).fit_regularized(alpha=alpha, L1_wt=share)
    found = smc.CLogit(*ARRAYS).fit_regularized(alpha=alpha, L1_wt=share)
    assert found.converged
    assert_allclose(found.params, want.params, atol=1e-6)


def test_optimality_with_nearly_collinear_columns():
    y, x, groups = ARRAYS
    x = np.column_stack([x, x[:, 0] + 0.01 * x[:, 1] ** 2])
    b = smc.CLogit(y, x, groups).fit_regularized(alpha=0.03).params
    score = Enumerated(y, x, groups, b).gradient(None) / len(y)
    assert 0 < np.count_nonzero(b) < 5
    assert_allclose(score[b != 0], 0.03 * np.sign(b[b != 0]), atol=1e-9)
    assert (np.abs(score[b == 0]) <= 0.03).all()


def test_refit_is_the_plain_fit_of_the_chosen_columns():
    found = smc.clogit("y ~ x + z + e + o", DATA, "set").fit_regularized(alpha=0.03, refit=True)
    chosen = found.params.index[found.params != 0]
    want = smc.clogit("y ~ " + " + ".join(chosen), DATA, "set", penalty=None).fit()
    assert 0 < len(chosen) < 4
    assert_allclose(found.conf_int().loc[chosen], want.conf_int())
    assert_allclose(found.fittedvalues, want.fittedvalues)
    assert "selection" in str(found.summary())


def test_separation_needs_a_positive_alpha():
    model = smc.CLogit(*pair_rows(0, 3, 0, 0))
    assert_allclose(model.fit_regularized(alpha=0.1).params, np.log(4))  # 3 (1 - p) = 6 alpha
    with pytest.raises(ValueError, match="separate"):
        model.fit_regularized()
