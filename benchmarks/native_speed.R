# Print R's BLAS, the CPU seconds of gam and of bam(discrete = TRUE) on a CSV file, and gam's score.
suppressPackageStartupMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[[1]])
data$fyear <- factor(data$fyear)
formula <- as.formula(arguments[[2]])
seconds <- function(fit) sum(system.time(fit)[c("user.self", "sys.self")])

# This loads Matrix and compiles R's own code.
invisible(bam(cpue ~ s(depth), tw(), data, discrete = TRUE))
gam_seconds <- seconds(fit <- gam(formula, tw(), data, method = "REML"))
cat(
  basename(dirname(normalizePath(extSoftVersion()[["BLAS"]]))),
  gam_seconds,
  seconds(bam(formula, tw(), data, discrete = TRUE)),
  format(fit$gcv.ubre, digits = 15)
)
