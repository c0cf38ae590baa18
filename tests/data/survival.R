# Writes survival.csv: survival::clogit on the package's data sets.
# Run `Rscript tests/data/survival.R` from the project's root.
suppressMessages({library(survival); library(Epi); library(splines)})
data(bdendo)
sets <- list(infert = transform(infert, pooled_stratum = pooled.stratum), endometrial = bdendo)

# Data, sets, the right-hand side in R, and the same for patsy, in the same column order
models <- list(
  c("infert", "stratum", "spontaneous + induced", "spontaneous + induced"),
  c("infert", "pooled_stratum", "spontaneous + induced", "spontaneous + induced"),
  c("infert", "education", "spontaneous + induced + age + parity", "spontaneous + induced + age + parity"),
  c("infert", "stratum", "factor(spontaneous) + factor(induced)", "C(spontaneous) + C(induced)"),
  c("infert", "stratum", "spontaneous * induced", "spontaneous * induced"),
  c("infert", "stratum", "induced + spontaneous + spontaneous:age", "induced + spontaneous + spontaneous:age"),
  c("endometrial", "set", "est + gall + hyp", "est + gall + hyp"),
  c("endometrial", "set", "est * gall", "est * gall"),
  c("endometrial", "set", "est + ob + non", "est + ob + non"),
  c("endometrial", "set", "cest + gall", "cest + gall"),
  c("endometrial", "set", "dur + age", "dur + age"),
  c("endometrial", "set", "gall + log(duration + 1)", "gall + log(duration + 1)"),
  c("endometrial", "set", "duration + I(duration^2)", "duration + I(duration**2)"),
  c("endometrial", "set", "gall + bs(duration, knots = 30)", "gall + bs(duration, knots=[30])"),
  c("endometrial", "agegrp", "est + gall + bs(age, df = 4)", "est + gall + bs(age, df=4)")
)

rows <- lapply(models, function(m) {
  outcome <- if (m[1] == "infert") "case" else "d"
  formula <- as.formula(sprintf("%s ~ %s + strata(%s)", outcome, m[3], m[2]))
  data <- sets[[m[1]]]
  fit <- clogit(formula, data, control = coxph.control(eps = 1e-11, iter.max = 100))
  data.frame(
    data = m[1], groups = m[2], formula = paste(outcome, "~", m[4]), term = names(coef(fit)),
    coef = coef(fit), se = sqrt(diag(vcov(fit))), llnull = fit$loglik[1], llf = fit$loglik[2]
  )
})
write.csv(do.call(rbind, rows), "tests/data/survival.csv", row.names = FALSE)
