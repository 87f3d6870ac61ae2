# The R side of bridge_overhead.py.

# Run by Rscript: the CPU seconds of one plain gam call, once mgcv is warm.
plain_seconds <- function(file, formula, family, method) {
  suppressPackageStartupMessages(library(mgcv))
  trips <- read.csv(file)
  fit <- function(data) {
    gam(as.formula(formula), data = data, family = eval(str2lang(family)), method = method)
  }
  fit(trips[seq(1, nrow(trips), 20), ])
  sum(system.time(fit(trips))[1:2])
}

# Called through the bridge: adds up the CPU seconds spent inside mgcv's gam.
clock <- new.env()
clock$seconds <- 0

start_clock <- function() {
  tick <- function(sign) clock$seconds <- clock$seconds + sign * sum(proc.time()[1:2])
  trace("gam", bquote(.(tick)(-1)), exit = bquote(.(tick)(1)), print = FALSE,
        where = asNamespace("mgcv"))
  NULL
}

read_clock <- function() {
  clock$seconds
}
