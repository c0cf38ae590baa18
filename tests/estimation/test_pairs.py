"""Matched pairs and the compromise estimator, against Chang and Liang's Table 2."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import statsmodels_clogit as smc
from statsmodels_clogit._estimation.pairs import pooled_mean_square
from tests.plain import Enumerated
from tests.samples import endometrial, pair_rows, study

PAIRS = smc.MatchedPairs([[12, 43], [7, 121]])


@pytest.mark.parametrize(
    ("method", "want"),
    [
        ("conditional", (1.815, 0.408, None)),
        ("pooled", (1.311, 0.291, None)),
        ("liang-zeger", (1.674, 0.379, 0.207)),
        ("kalish", (1.686, 0.358, 0.257)),
        ("chang-liang", (1.670, 0.396, 0.255)),
    ],
)
def test_the_published_table(method, want):
    found = PAIRS.estimate(method)
    assert tuple(v and round(v, 3) for v in (found.params, found.bse, found.weight)) == want
    assert method in PAIRS.summary().as_text()


def test_closed_forms_agree_with_the_regression():
    result = smc.CLogit(*pair_rows(12, 43, 7, 121)).fit()
    for method, want in (("firth", result), ("greenland", result.bias_corrected())):
        assert_allclose(PAIRS.estimate(method).conf_int(0.1), want.conf_int(0.1)[0])


def test_the_pooled_mean_square_by_enumeration():
    chances, odds, total = np.array([0.1, 0.4, 0.2, 0.3]), 1.7, 0
    for a, b, c, d in (cells for cells in product(range(7), repeat=4) if sum(cells) == 6):
        value = (a + b) * (b + d) - odds * (a + c) * (c + d)
        total += stats.multinomial.pmf([a, b, c, d], 6, chances) * value**2
    assert_allclose(pooled_mean_square(chances, 6, odds), total)


def test_mcnemar_and_the_exact_interval():
    assert_allclose(PAIRS.mcnemar().pvalue, 2 * stats.binom.cdf(7, 50, 0.5))
    assert_allclose(PAIRS.mcnemar(exact=False, correction=False).statistic, 36**2 / 50)
    lower, upper = expit(PAIRS.exact_conf_int(0.1))
    assert_allclose([stats.binom.sf(42, 50, lower), stats.binom.cdf(43, 50, upper)], 0.05)


def test_empty_cells_are_reported():
    pairs = smc.MatchedPairs([[3, 6], [0, 9]])
    with pytest.warns(smc.SeparationWarning):
        assert pairs.estimate("conditional").params == np.inf
    with pytest.warns(UserWarning, match="undefined"):
        assert np.isnan(pairs.estimate("greenland").params)
    with pytest.warns(UserWarning, match="add 0.5"):
        assert_allclose(pairs.estimate("liang-zeger").weight, 6.5 * 0.5 / 27)
    assert pairs.exact_conf_int()[1] == np.inf
    for cells in product((0, 2), repeat=4):
        if any(cells):
            assert "exact" in str(smc.MatchedPairs(np.reshape(cells, (2, 2))).summary())


@pytest.mark.parametrize(
    "table", [[1, 2, 3, 4], [[1, -2], [3, 4]], [[0.5, 1], [1, 1]], [[0, 0], [0, 0]], "ab"]
)
def test_bad_tables(table):
    with pytest.raises(ValueError, match="table|counts"):
        smc.MatchedPairs(table)


def test_tables_from_data():
    data = pd.DataFrame(dict(zip("yxg", pair_rows(12, 43, 7, 121), strict=True))).sample(
        frac=1, random_state=0
    )
    assert smc.MatchedPairs.from_data(data, "y", "x", "g").table.tolist() == [[12, 43], [7, 121]]
    table = smc.stratified_table(data, "y", "x", "g")
    assert_allclose(table.oddsratio_pooled, 43 / 7)
    assert_allclose(table.test_null_odds(correction=True).statistic, 35**2 / 50)
    with pytest.warns(smc.DroppedGroupsWarning):
        pairs = smc.MatchedPairs.from_data(
            data.assign(x=data.x.where(data.index != 0)), "y", "x", "g"
        )
    assert pairs.table[0, 0] == 11 and "1 row with missing" in str(pairs.summary())
    with pytest.raises(ValueError, match="Set 1 has 5 rows"):
        smc.MatchedPairs.from_data(endometrial(), "d", "est", "set", exposed="Yes")
    with pytest.raises(ValueError, match="'No', 'Yes'.*exposed="):
        smc.stratified_table(endometrial(), "d", "est", "set")


def test_compromise_on_the_published_table():
    found = smc.CLogit(*pair_rows(12, 43, 7, 121)).fit_compromise()
    assert np.round([found.weight, *found.params, *found.bse], 3).tolist() == [0.162, 1.725, 0.362]
    assert "accepts bias for precision" in " ".join(str(found.summary()).split())
    with pytest.raises(ValueError, match="separation"):
        smc.CLogit(*pair_rows(1, 3, 0, 1)).fit_compromise()


def test_compromise_on_any_sets():
    data = study(6, 50)
    data["x"] += 0.8 * (data["set"] % 3)
    y, x, groups = data.y.to_numpy(), data[["x", "z"]].to_numpy(), data["set"].to_numpy()

    def parts(b):
        law = Enumerated(y, x, groups, b)
        family = sm.families.Binomial()
        mu = sm.GLM(y, np.ones(len(y)), family, offset=x @ b).fit(tol=1e-13).mu
        z = x - np.average(x, axis=0, weights=mu * (1 - mu))
        pooled = pd.DataFrame(z * (y - mu)[:, None]).groupby(groups).sum().to_numpy()
        inverses = np.linalg.inv([law.information(), (z.T * mu * (1 - mu)) @ z])
        return law.scores(), pooled, *inverses

    model = smc.CLogit(y, x, groups, penalty=None)
    _, h, s, p = parts(model.fit().params)
    square = np.outer(h.sum(axis=0), h.sum(axis=0)) + 50 * np.cov(h.T, bias=True)
    weight = np.trace(s - p) / np.trace(s - 2 * p + p @ square @ p)
    found = model.fit_compromise()
    assert 0 < weight < 1
    assert_allclose(found.weight, weight)
    u, h, s, p = parts(found.params)
    terms = (1 - weight) * u @ s + weight * h @ p
    assert_allclose(terms.sum(axis=0), 0, atol=1e-8)
    assert_allclose(found.cov_params(), terms.T @ terms)
