"""Each statistic, against a plain second implementation on the enumerated law."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq, minimize

from statsmodels_clogit._fit_tests.mixture import mixture_sf
from tests.plain import Enumerated, enumerate_fit
from tests.samples import fit, study


@pytest.fixture(scope="module", params=[("n:m", "jeffreys"), ("n:m", None), ("1:M", "jeffreys")])
def result(request):
    design, penalty = request.param
    data = study(1, 40, design).round({"z": 1})
    return fit("y ~ x + z + e", data, penalty=penalty, offset="o")


def truncated_powers(z, n_knots=10):
    z = (z - z.mean()) / z.std()
    edge = 0.3 if n_knots <= 5 else 0.2
    knots = np.unique(np.quantile(z, np.linspace(edge, 1 - edge, n_knots)))
    return np.column_stack([z, z**2, z**3]), np.maximum(z[:, None] - knots, 0) ** 3


def plain_spline(law, null, powers, knots, df):
    """Return Q, delta and lambda, by the formulas as they are printed."""
    columns, p = np.hstack([null, powers, knots]), null.shape[1]
    score, full = law.scores(columns).sum(axis=0), law.information(columns)
    projection = np.hstack([-full[p:, :p] @ np.linalg.inv(full[:p, :p]), np.eye(len(full) - p)])
    s, v = projection @ score, projection @ full @ projection.T
    ridge = np.diag(np.arange(len(s)) >= powers.shape[1])

    def deltas(log):
        return np.linalg.eigvals(np.linalg.solve(v + np.exp(log) * ridge, v)).real

    log = brentq(lambda t: deltas(t).sum() ** 2 / (deltas(t) ** 2).sum() - df, -14, 12, xtol=1e-12)
    delta = deltas(log)
    t = s @ np.linalg.solve(v + np.exp(log) * ridge, s)
    return t * delta.sum() / (delta**2).sum(), delta, np.exp(log)


@pytest.mark.parametrize(("df", "n_knots"), [(3, 10), (2.5, 2), (4, 5)])
def test_spline(result, df, n_knots):
    x = result.model.exog
    powers, knots = truncated_powers(x[:, 1], n_knots)
    q, delta, _ = plain_spline(enumerate_fit(result), x, powers[:, 1:], knots, df)
    test = result.test_functional_form("z", df=df, n_knots=n_knots)
    assert_allclose(
        [test.statistic, test.df, test.pvalue], [q, df, stats.chi2.sf(q, df)], rtol=1e-6
    )
    draws = np.random.default_rng(0).chisquare(1, (200_000, len(delta))) @ delta
    exact = result.test_functional_form("z", df=df, n_knots=n_knots, method="mixture")
    assert abs(exact.pvalue - np.mean(draws * delta.sum() / (delta**2).sum() > q)) < 0.005


@pytest.mark.parametrize(
    ("terms", "first"), [("z + I(z**2)", 2), ("log(z)", 0), ("bs(z, df=3)", 3), ("e", 0)]
)
def test_spline_against_other_nulls(terms, first):
    data = study(2)
    result = fit(f"y ~ x + {terms}", data)
    powers, knots = truncated_powers(data.z.to_numpy())
    q, *_ = plain_spline(enumerate_fit(result), result.model.exog, powers[:, first:], knots, 3.5)
    assert_allclose(result.test_functional_form("z", df=3.5).statistic, q, rtol=1e-5)


def test_both_ends_of_the_ridge(result):
    law, x = enumerate_fit(result), result.model.exog
    powers, knots = truncated_powers(x[:, 1], 2)

    def score_test(columns):
        score = law.scores(columns).sum(axis=0)
        return score @ np.linalg.solve(law.information(columns), score)

    for extra, asked in ((powers[:, 1:], (2, 1)), (np.hstack([powers[:, 1:], knots]), (4, 9))):
        for df in asked:
            test = result.test_functional_form("z", df=df, n_knots=2)
            assert_allclose(test.statistic, score_test(np.hstack([x, extra])) - score_test(x))
            assert test.df == asked[0]
            assert ("cannot be reached" in test.note) == (df != asked[0])


def test_a_nonlinear_null():
    data = study(3, 80, effect=lambda d: 0.5 * d.x + 4 * np.exp(-0.9 * d.z))
    y, x, z, groups = (data[name].to_numpy() for name in ("y", "x", "z", "set"))

    def law(g):
        jacobian = np.column_stack([x, np.exp(g[2] * z), g[1] * z * np.exp(g[2] * z)])
        return Enumerated(y, jacobian, groups, [g[0], g[1], 0])

    def loss(g):
        at = law(g)
        return -at.loglik, -at.gradient(None)

    best = law(minimize(loss, [0.5, 4, -0.9], jac=True, options={"gtol": 1e-9}).x)
    q, *_ = plain_spline(best, best.x, *truncated_powers(z), 3.5)
    result = fit("y ~ x + z", data, penalty=None)
    options = {"df": 3.5, "form": lambda z, g: g[0] * np.exp(g[1] * z), "start_params": [1, -0.3]}
    assert_allclose(result.test_functional_form("z", **options).statistic, q, rtol=1e-4)
    drawn = result.test_functional_form("z", method="bootstrap", n_resamples=5, rng=0, **options)
    assert 0 < drawn.pvalue <= 1


def test_a_linear_form_is_the_default_test(result):
    test = result.test_functional_form("z", form=lambda z, g: g[0] + g[1] * z, start_params=[0, 0])
    assert_allclose(test.statistic, result.test_functional_form("z").statistic, rtol=1e-5)


def test_smooth_maximises_the_ridged_likelihood():
    data = study(4, 50, effect=lambda d: 0.5 * d.x + np.sin(2 * d.z))
    result, z = fit("y ~ x + z", data, penalty=None), data.z.to_numpy()
    powers, knots = truncated_powers(z)
    *_, ridge = plain_spline(enumerate_fit(result), result.model.exog, powers[:, 1:], knots, 3)
    columns, b = np.column_stack([data.x, powers, knots]), np.zeros(14)
    penalty = ridge * np.diag(np.arange(14) >= 4)
    for _ in range(12):
        law = Enumerated(data.y, columns, data["set"], b)
        b += np.linalg.solve(law.information() + penalty, law.gradient(None) - penalty @ b)
    smooth = result.fit_smooth("z", reference=z.min())
    contrast = np.append(0, (columns[z.argmax()] - columns[z.argmin()])[1:])
    error = np.sqrt(contrast @ np.linalg.solve(law.information() + penalty, contrast))
    want = contrast @ b + np.array([0, -1, 1]) * stats.norm.isf(0.025) * error
    assert_allclose(np.log(smooth.curve.iloc[-1]), want, atol=1e-6)
    assert_allclose([smooth.ridge, smooth.llf], [ridge, law.loglik], rtol=1e-6)


def test_smooth_without_knots_is_the_jeffreys_cubic():
    data = study(4, 50)
    want = fit("y ~ x + z + I(z**2) + I(z**3)", data).odds_ratio_curve("z")
    assert_allclose(fit("y ~ x + z", data).fit_smooth("z", df=2).curve, want, rtol=1e-7)


def plain_excess(law, a, b):
    """Return each set's u u' - k2 for the pairs (a, b), its projected sum, and the variance."""
    terms, variance = [], 0
    for u, z, chance in law.each():
        products = z[:, a] * z[:, b]
        terms.append(u[a] * u[b] - chance @ products)
        variance += np.atleast_2d(np.cov(products.T, aweights=chance, bias=True))
    slope = law.k3()[a, b] @ np.linalg.inv(law.information())
    total = np.sum(terms, axis=0) - slope @ law.scores().sum(axis=0)
    return np.array(terms), total, variance - slope @ law.k3()[a, b].T


@pytest.mark.parametrize("names", [None, ["e", "x"]])
def test_information_matrix(result, names):
    a, b = np.triu_indices(3) if names is None else ([0, 0, 2], [0, 2, 2])
    _, total, variance = plain_excess(enumerate_fit(result), a, b)
    want = total @ np.linalg.solve(variance, total)
    test = result.test_information_matrix(names=names)
    assert_allclose(
        [test.statistic, test.df, test.pvalue], [want, len(a), stats.chi2.sf(want, len(a))]
    )


def test_information_matrix_with_a_singular_variance():
    result = fit("y ~ f + e", study(5, 80, "pairs"))
    _, total, variance = plain_excess(enumerate_fit(result), *np.triu_indices(3))
    test = result.test_information_matrix()
    assert test.df == np.linalg.matrix_rank(variance, 1e-9)
    assert_allclose(test.statistic, total @ np.linalg.pinv(variance, 1e-9) @ total)
    result = fit("y ~ f", study(5, 80, "pairs"))
    assert result.test_information_matrix().df == 1  # three kinds of discordant pair, two estimates


def test_homogeneity(result):
    law = enumerate_fit(result)
    terms, total, variance = plain_excess(law, [1], [1])
    want = total[0] / np.sqrt(variance[0, 0])
    test = result.test_homogeneity("z")
    assert_allclose([test.statistic, test.pvalue], [want, stats.norm.sf(want)])
    q, u = terms[:, 0] / 2, law.scores()
    kwak = q.sum() / np.sqrt(q @ q - q @ u @ np.linalg.solve(u.T @ u, u.T @ q))
    assert_allclose(result.test_homogeneity("z", variance="opg").statistic, kwak)


@pytest.mark.parametrize("kind", ["cumulative_residuals", "link", "omnibus"])
def test_supremum(result, kind):
    law, x = enumerate_fit(result), result.model.exog
    values = {"cumulative_residuals": x[:, 1:2], "link": law.eta[:, None], "omnibus": x}[kind]
    below = (values[:, None] <= values).all(axis=2).astype(float)
    cross = law.information(np.hstack([x, below]))[:3, 3:]
    psi = (law.scores(below) - law.scores() @ np.linalg.solve(law.information(), cross)) / np.sqrt(
        40
    )
    want = np.abs(psi.sum(axis=0)).max()
    draws = np.abs(np.random.default_rng(1).normal(size=(20_000, 40)) @ psi).max(axis=1)
    arguments = ["z"] if kind == "cumulative_residuals" else []
    test = getattr(result, f"test_{kind}")(*arguments, n_resamples=20_000, rng=0)
    assert_allclose(test.statistic, want)
    assert abs(test.pvalue - np.mean(draws >= want)) < 0.02  # four standard errors
    assert test.df is None


@pytest.mark.parametrize("x", [1e-4, 0.5, 2.9, 3, 10.025, 80, 900])
def test_mixture_tail(x):
    for df in (1, 3, 40):
        assert_allclose(mixture_sf(x, np.ones(df)), stats.chi2.sf(x, df), rtol=1e-7)
    exponentials = (3 * np.exp(-x / 6) - np.exp(-x / 2)) / 2
    assert_allclose(mixture_sf(x, np.array([3.0, 3, 1, 1])), exponentials, rtol=1e-7)
    for shift in (0.3, 25, 800):
        found = mixture_sf(x, np.full(2, 2.0), np.sqrt([2.0 * shift, 0]))
        assert_allclose(found, stats.ncx2.sf(x / 2, 2, shift), rtol=1e-6)
