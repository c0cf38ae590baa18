"""Formulas give patsy's columns, and see the caller's names."""

import numpy as np
import pandas as pd
import patsy
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import statsmodels_clogit as smc
from tests.samples import fit, study


@pytest.mark.parametrize(
    "terms",
    [
        "f * C(e) * x",
        "x + f:z",
        "C(f, Sum) + C(e, Treatment(1))",
        "C(f, Poly) * bs(z, df=4)",
        "cr(z, df=3, constraints='center') + standardize(x)",
        "bs(x, df=3):bs(z, df=3)",
        "I(x > 0) + np.log(z) + Q('a b')",
        "C(f, [[1, 0], [0, 1], [2, 3]])",
        "pd.cut(z, [0, 1.5, 3, 5])",
    ],
)
def test_columns_are_patsys(terms):
    data = study(0, 80).assign(**{"a b": lambda d: d.o})
    model, want = smc.clogit(f"y ~ {terms}", data, "set"), patsy.dmatrix(terms, data)
    assert model.exog_names == want.design_info.column_names[1:]
    assert_allclose(model.exog, want[:, 1:], atol=1e-13)
    ones = np.ones(model.exog.shape[1])
    assert_allclose(model.predict(ones, data[:5], which="linear"), want[:5, 1:].sum(axis=1))


def test_the_callers_names_are_seen():
    data = study()
    knots, outside = [1.5, 2.5], data.x.to_numpy()

    def twice(values):
        return 2 * values

    subset = data["set"] > 4
    result = smf.clogit(
        "y ~ twice(outside) + bs(z, knots=knots)", data=data, groups="set", subset=subset
    ).fit()
    want = smc.clogit(
        "y ~ I(2 * x) + bs(z, knots=k)", data[subset], "set", eval_env={"k": knots}
    ).fit()
    assert_allclose(result.params, want.params)
    assert_allclose(fit("y ~ twice(data.x)", data).params, fit("y ~ x", data).params / 2)
    assert twice(outside).shape == (len(data),)


def test_importing_binds_the_name():
    assert smf.clogit == smc.clogit == smc.CLogit.from_formula
    assert isinstance(fit("y ~ x", study()).params, pd.Series)
