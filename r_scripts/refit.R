# The index of every model, as a table. Each model has a species, its years and its parts.
refit <- function(models, scale, folder = script_folder()) {
  old <- options(contrasts = c("contr.treatment", "contr.poly"))
  on.exit(options(old))
  records <- utils::read.csv(file.path(folder, "refit-data.csv.gz"))
  do.call(rbind, lapply(models, species_index, records, scale))
}

# The parts of a delta model multiply, and are independent.
species_index <- function(model, records, scale) {
  parts <- lapply(model$parts, fit_part, records, model$years)
  logs <- Reduce(`+`, lapply(parts, `[[`, "logs"))
  covariance <- Reduce(`+`, lapply(parts, `[[`, "covariance"))
  index <- exp(logs - mean(logs))
  if (scale == "arithmetic") index <- index / mean(index)
  # The canonical standard error, sqrt(diag(C S C')), does not depend on a base year.
  centre <- diag(length(logs)) - 1 / length(logs)
  se_log <- sqrt(pmax(diag(centre %*% covariance %*% centre), 0))
  spread <- exp(stats::qnorm(0.975) * se_log)
  data.frame(species = model$species, year = model$years, index = index, se_log = se_log,
             lower = index / spread, upper = index * spread)
}

# A part's log prediction for each year, and their covariance by the delta method.
fit_part <- function(part, records, years) {
  # A response is empty in the records that its model leaves out.
  data <- records[!is.na(records[[all.vars(part$formula)[1]]]), ]
  reference <- data.frame(c(list(year = intersect(years, data$year)), part$reference))
  # A year that the presence part lacks has probability 1: a log of 0, without variance.
  place <- outer(years, reference$year, `==`) * 1
  for (name in part$factors) {
    data[[name]] <- factor(data[[name]])
    reference[[name]] <- factor(reference[[name]], levels(data[[name]]))
  }
  yearly <- part$fitter(part, data, reference)
  gradient <- place %*% yearly$gradient
  list(logs = drop(place %*% yearly$logs),
       covariance = gradient %*% yearly$covariance %*% t(gradient))
}

with_gam <- function(part, data, reference) {
  fit <- mgcv::gam(part$formula, family = eval(part$family), data = data, method = part$method)
  if (!fit$converged) warning("Not converged: ", deparse1(part$formula))
  x <- stats::predict(fit, reference, type = "lpmatrix")
  for (smooth in fit$smooth) {
    if (inherits(smooth, "random.effect")) x[, smooth$first.para:smooth$last.para] <- 0
  }
  eta <- drop(x %*% stats::coef(fit))
  # Half the residual variance of a lognormal model is the same in every year, and cancels.
  logs <- switch(part$link, log = eta, identity = log(eta),
                 logit = stats::plogis(eta, log.p = TRUE))
  slope <- switch(part$link, log = 1, identity = 1 / eta, logit = stats::plogis(-eta))
  list(logs = logs, gradient = slope * x, covariance = fit$Vp)
}

# Where this script is, whether it was started by source() or by Rscript.
script_folder <- function() {
  sourced <- unlist(lapply(sys.frames(), function(frame) frame$ofile))
  started <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
  found <- dirname(c(rev(sourced), gsub("~+~", " ", started, fixed = TRUE)))
  c(found[file.exists(file.path(found, "refit-data.csv.gz"))], ".")[1]
}

compare_with_rbridge <- function(table, folder = script_folder()) {
  path <- file.path(folder, "index.csv")
  if (file.exists(path)) {
    theirs <- stats::na.omit(utils::read.csv(path)$index)
    if (length(theirs) == nrow(table)) {
      difference <- max(abs(table$index / theirs - 1))
      message("Largest relative difference from index.csv: ", format(difference, digits = 2))
    }
  }
}
