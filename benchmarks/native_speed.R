# Print R's BLAS, then the CPU seconds of gam and of bam(discrete = TRUE) on a CSV file.
suppressPackageStartupMessages(library(mgcv))
arguments <- commandArgs(trailingOnly = TRUE)
data <- read.csv(arguments[[1]])
formula <- as.formula(arguments[[2]])
family <- function() eval(str2lang(arguments[[3]]))
seconds <- function(fit) sum(system.time(fit)[c("user.self", "sys.self")])

invisible(bam(formula, family(), data, discrete = TRUE)) # loads Matrix and compiles R's own code
cat(
  basename(normalizePath(extSoftVersion()[["BLAS"]])),
  seconds(gam(formula, family(), data, method = arguments[[4]])),
  seconds(bam(formula, family(), data, discrete = TRUE))
)
