# Time one R fit of the data that speed.py wrote.
# Arguments: peer, file, columns, runs. Prints the best time, then the coefficients.
args <- commandArgs(trailingOnly = TRUE)
p <- as.integer(args[3])
values <- readBin(args[2], "double", file.size(args[2]) / 8)
data <- as.data.frame(matrix(values, ncol = p + 2, byrow = TRUE))
names(data) <- c("y", "g", paste0("x", 1:p))
terms <- paste0("x", 1:p)

if (args[1] == "survival") {
  suppressMessages(library(survival))
  formula <- reformulate(c(terms, "strata(g)"), "y")
  fit <- function() clogit(formula, data)
} else {
  suppressMessages(library(Epi))
  formula <- reformulate(terms, "y")
  fit <- function() clogistic(formula, strata = g, data = data)
}

best <- Inf
for (run in seq_len(as.integer(args[4]))) {
  start <- Sys.time()
  result <- fit()
  errors <- sqrt(diag(vcov(result)))
  best <- min(best, as.numeric(Sys.time() - start, units = "secs"))
}
cat(format(c(best, coef(result)), digits = 15), "\n")
