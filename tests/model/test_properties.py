"""Results do not depend on row order, set labels, or a covariate's origin and units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.samples import fit, study


def numbers(data, penalty, scale=1.0):
    result = fit("y ~ x + z + f", data, penalty=penalty, fit_options={"cov_type": "sandwich"})
    units = np.where(result.params.index == "x", scale, 1)
    return np.concatenate(
        [
            result.params * units,
            result.bse * units,
            result.conf_int(method="profile").mul(units, axis=0).to_numpy().ravel(),
            result.fittedvalues.sort_index(),
            result.gof(n_resamples=9).statistic,
            [result.llf, result.llr, result.wald_test("x, z").statistic],
            [result.test_homogeneity("x", variance="opg").statistic],
            [result.power_functional_form("z", np.square)],
            np.sort(result.get_influence().group_frame().cooks_d),
        ]
    )


@pytest.mark.parametrize("penalty", ["jeffreys", None])
@pytest.mark.parametrize("design", ["pairs", "1:M", "n:m"])
def test_invariance(design, penalty):
    data = study(8, 50, design).round({"z": 1})
    want = numbers(data, penalty)
    for changed, scale in [
        (data.sample(frac=1, random_state=0), 1),
        (data.assign(set=[f"{37 * i % 101}x" for i in data["set"]]), 1),
        (data.assign(x=data.x + 2020), 1),
        (data.assign(x=data.x * 1e8), 1e8),
        (data.assign(x=data.x * 1e-8), 1e-8),
    ]:
        assert_allclose(numbers(changed, penalty, scale), want, rtol=1e-6, atol=1e-8)
