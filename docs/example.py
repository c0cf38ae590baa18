"""An example analysis: fit the infertility study, test the fit, and save a plot of the tests."""

import statsmodels.formula.api as smf

import statsmodels_clogit as smc

if __name__ == "__main__":
    df = smc.datasets.infert.load_pandas().data
    model = smf.clogit("case ~ spontaneous + induced", data=df, groups="stratum")
    res = model.fit(inference="profile")
    print(res.summary())
    print(res.gof(rng=0).drop(columns="note").round(3))
    res.plot_gof(rng=0).savefig("fit.png")
    print("Saved fit.png")
