"""The package as part of statsmodels: inherited names, Wald tests, and its other tools."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.imputation import mice
from statsmodels.iolib.summary2 import summary_col

import statsmodels_clogit as smc
from tests.samples import fit, study

DATA = study(0, 50)


def public(cls):
    return {name for name in dir(cls) if not name.startswith("_")}


def assert_refused(instance, names):
    for name in names:
        with pytest.raises(NotImplementedError, match=r"\w+ \w+ \w+"):
            getattr(instance, name)(None)


def test_every_inherited_name_of_the_model():
    model, b = smc.clogit("y ~ x + z", DATA, "set"), np.array([0.3, -0.2])
    checks = {
        "endog_names": model.endog_names == "y",
        "exog_names": model.exog_names == ["x", "z"],
        "initialize": model.initialize() is None and model.df_model == 2,
        "nloglike": np.isclose(model.nloglike(b), -model.loglike(b)),
    }
    assert all(checks.values())
    refused = {"expandparams", "reduceparams", "hessian_factor"}
    assert_refused(model, refused)
    elsewhere = {"fit", "from_formula", "predict", "loglike", "loglikeobs", "score", "score_obs"}
    assert public(GenericLikelihoodModel) == {
        *checks,
        *refused,
        *elsewhere,
        "hessian",
        "information",
    }


def test_every_inherited_name_of_the_results():
    result = fit("y ~ x + z", DATA)
    scores = result.model.score_obs(result.params)
    opg, sandwich = np.linalg.inv(scores.T @ scores), result.model.fit(cov_type="HC0")
    covariance = result.cov_params().to_numpy()
    checks = {
        "score_obsv": (result.score_obsv, scores),
        "hessv": (result.hessv, result.model.hessian(result.params)),
        "covjac": (result.covjac, opg),
        "bsejac": (result.bsejac, np.sqrt(opg.diagonal())),
        "covjhj": (result.covjhj, sandwich.cov_params()),
        "bsejhj": (result.bsejhj, sandwich.bse),
        "df_modelwc": (result.df_modelwc, 2),
        "use_t": (result.use_t, False),
        "tvalues": (result.tvalues, result.params / result.bse),
        "normalized_cov_params": (result.normalized_cov_params, covariance),
        "cov_params": (result.cov_params([[1, 1]]), covariance.sum()),
        "f_test": (2 * result.f_test("x, z").fvalue, result.wald_test("x, z").statistic),
    }
    for name, (found, want) in checks.items():
        assert_allclose(found, want, err_msg=name)
    refused = {"get_prediction", "get_nlfun"}
    assert_refused(result, refused)
    elsewhere = {
        *("aic", "bic", "llf", "bse", "pvalues", "conf_int", "summary", "predict", "bootstrap"),
        *("t_test", "t_test_pairwise", "wald_test", "wald_test_terms"),
        *("save", "load", "remove_data", "initialize"),
    }
    assert public(GenericLikelihoodModelResults) == {*checks, *refused, *elsewhere}
    with pytest.raises(NotImplementedError, match="intercept.*odds ratios"):
        result.get_margeff()


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_wald_tests_know_of_omitted_columns(engine, monkeypatch):
    from statsmodels import formula

    if hasattr(formula, "options"):
        monkeypatch.setattr(formula.options, "formula_engine", engine)
    with pytest.warns(smc.OmittedColumnWarning):
        result = fit("y ~ C(w) + f + cr(z, df=3) + x", DATA)
    b, v = result.params.to_numpy(), result.cov_params().to_numpy()
    table = result.wald_test_terms(combine_terms=["x"]).table
    assert table.df_constraint.tolist() == [2, 2, 1, 1]
    assert_allclose(table.statistic.iloc[1], b[2:4] @ np.linalg.solve(v[2:4, 2:4], b[2:4]))
    assert_allclose(table.pvalue.iloc[2], result.pvalues["x"])
    assert_allclose(result.wald_test("x = 1", cov_p=4 * v).statistic, (b[4] - 1) ** 2 / v[4, 4] / 4)
    pairs = result.t_test_pairwise("f").result_frame
    assert_allclose(
        pairs.loc["c-b"].iloc[:2].astype(float),
        [b[1] - b[0], np.sqrt(v[0, 0] + v[1, 1] - 2 * v[0, 1])],
    )
    assert_allclose(result.t_test("f[T.c] = f[T.b]").pvalue, pairs.loc["c-b", "P>|z|"])
    assert "c0" in str(result.t_test("x").summary())
    with pytest.raises(ValueError, match=r"Omitted: 'C\(w\)"):
        result.t_test("C(w)[T.2] = 0")


def test_a_script_for_conditional_logit_runs():
    def script(model, **options):
        from_arrays = model(DATA.y, DATA[["x", "z"]], groups=DATA["set"], missing="none", **options)
        from_formula = model.from_formula("y ~ 0 + x + z", groups="set", data=DATA, **options)
        first = from_arrays.fit(method="newton", disp=0, maxiter=200, full_output=True)
        second = from_formula.fit(start_params=first.params, method="BFGS")
        assert "x" in str(second.summary(yname="Case", title="Study"))
        rest = [first.llf, first.nobs, first.n_groups, from_arrays.loglike(np.ones(2))]
        return np.concatenate([second.params, first.bse, first.conf_int(0.1)[0], rest])

    assert_allclose(script(smc.CLogit, penalty=None), script(ConditionalLogit), rtol=1e-5)


def test_the_options_of_statsmodels_fit(capsys):
    model, seen = smc.clogit("y ~ x", DATA, "set"), []
    result = model.fit(callback=seen.append, retall=True, disp=True, skip_hessian=True)
    assert_allclose([seen[-1], result.mle_retvals["allvecs"][-1]], [result.params] * 2)
    assert "Converged" in capsys.readouterr().out and result.bse.isna().all()


def test_summary_col():
    results = [fit("y ~ x", DATA), fit("y ~ x + f", DATA, fit_options={"inference": "profile"})]
    table = summary_col(results, stars=True, info_dict={"Sets": lambda r: r.n_groups}).tables[0]
    assert table.loc["f[T.b]"].iloc[1].startswith(f"{results[1].params['f[T.b]']:.4f}")
    assert table.loc["Sets"].tolist() == [50, 50]


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_mice():
    data = (
        DATA[["y", "x", "z", "set"]]
        .rename(columns={"set": "g"})
        .assign(z=DATA.z.mask(DATA.index % 9 == 0))
    )
    seeded = {"rng": 0} if "rng" in inspect.signature(mice.MICEData).parameters else {}
    imputer = mice.MICE("y ~ x + z", smc.CLogit, mice.MICEData(data, **seeded), 0, {"groups": "g"})
    pooled = imputer.fit(1, 3)
    assert_allclose(pooled.params, np.mean([r.params for r in imputer.results_list], axis=0))
    assert {r.nobs for r in imputer.results_list} == {len(data)}
    assert "CLogit" in str(pooled.summary())


def test_t_and_f_tests_count_clusters():
    clusters = {"cov_type": "cluster", "cov_kwds": {"groups": DATA["set"] % 6}}
    result = fit("y ~ x + z", DATA, "set", clusters)
    assert result.f_test("x = 0, z = 0").df_denom == result.t_test("x", use_t=True).df_denom == 5
    assert result.wald_test("x", result.cov_params(), use_f=True).df_denom == 5


def test_warnings_are_statsmodels_warnings():
    for ours in (smc.SeparationWarning, smc.OmittedColumnWarning, smc.DroppedGroupsWarning):
        assert any(base.__module__.startswith("statsmodels.") for base in ours.__bases__)
