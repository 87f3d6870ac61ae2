# Print the CPU seconds of one plain gam call on each CSV file given.
suppressPackageStartupMessages(library(mgcv))
for (file in commandArgs(trailingOnly = TRUE)) {
  data <- read.csv(file)
  smooths <- sprintf("s(%s, k = 6)", grep("^PC", names(data), value = TRUE))
  formula <- reformulate(c("factor(year)", smooths), "y")
  used <- system.time(gam(formula, family = Tweedie(1.3), data = data))
  cat(used[["user.self"]] + used[["sys.self"]], "\n")
}
