# Records Synth's output for one study as JSON. record.py prepares its arguments.
# Usage: Rscript record.R FOLDER TREATED OUTPUT
suppressPackageStartupMessages(library(Synth))
arguments <- commandArgs(trailingOnly = TRUE)
read <- function(file) read.csv(file.path(arguments[1], file))
panel <- read("panel.csv")
windows <- read("predictors.csv")
treated <- as.numeric(arguments[2])
fitted <- read("fit_periods.csv")$period
special <- lapply(split(windows, windows$number), function(one) {
  list(one$variable[1], one$period, one$op[1])
})

quietly <- function(expression) {
  capture.output(value <- expression)
  value
}
prepare <- function(panel, treated) quietly(dataprep(
  foo = panel, special.predictors = unname(special), dependent = "outcome",
  unit.variable = "id", time.variable = "period", treatment.identifier = treated,
  controls.identifier = setdiff(sort(unique(panel$id)), treated),
  time.predictors.prior = fitted, time.optimize.ssr = fitted
))
numbers <- function(x) paste0("[", paste(sprintf("%.17g", as.numeric(x)), collapse = ", "), "]")
run <- function(prepared, order = identity, ...) {
  fit <- quietly(synth(prepared, ...))
  sprintf('{"v": %s, "w": %s, "loss_v": %.17g, "loss_w": %.17g}', numbers(fit$solution.v),
          numbers(order(fit$solution.w)), fit$loss.v, fit$loss.w)
}

prepared <- prepare(panel, treated)
top <- max(panel$id) + 1
reversed <- prepare(transform(panel, id = top - id), top - treated)
versions <- sapply(c("Synth", "kernlab", "optimx"), function(name) paste(name, packageVersion(name)))
fields <- c(
  versions = sprintf('"R %s, %s"', getRversion(), paste(versions, collapse = ", ")),
  X1 = numbers(prepared$X1),
  X0 = paste0("[", paste(apply(prepared$X0, 1, numbers), collapse = ", "), "]"),
  synth = run(prepared),
  synth_donors_reversed = run(reversed, rev),
  synth_equal_v = run(prepared, custom.v = rep(1, length(special)))
)
writeLines(c("{", paste0('"', names(fields), '": ', fields, collapse = ",\n"), "}"), arguments[3])
