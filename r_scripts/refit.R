# The index of every model, as a table. Each model has a species, its years and its parts.
refit <- function(models, scale, folder = script_folder(), grid_file = NULL, step_digits = 0) {
  old <- options(contrasts = c("contr.treatment", "contr.poly"))
  on.exit(options(old))
  records <- utils::read.csv(file.path(folder, "refit-data.csv.gz"))
  grid <- data.frame(row.weight = 1)
  if (!is.null(grid_file)) grid <- utils::read.csv(file.path(folder, grid_file))
  index <- do.call(rbind, lapply(models, species_index, records, grid, scale))
  if (step_digits == 0) return(index)
  cbind(index[1], year = index$year %/% 10^step_digits, period = index$year %% 10^step_digits,
        index[-(1:2)])
}

species_index <- function(model, records, grid, scale) {
  parts <- lapply(model$parts, fit_part, records, model$years)
  totals <- lapply(model$years, year_total, parts, grid)
  logs <- vapply(totals, `[[`, 0, "log")
  # The delta method, G V G'. The parts of a delta model are independent.
  covariance <- Reduce(`+`, lapply(seq_along(parts), function(i) {
    gradient <- do.call(rbind, lapply(totals, function(total) total$gradients[[i]]))
    own <- gradient %*% parts[[i]]$covariance %*% t(gradient)
    if (is.null(parts[[i]]$added)) own else parts[[i]]$inflation * own + parts[[i]]$added
  }))
  if (scale != "none") {
    logs <- logs - mean(logs)
    # The canonical standard error, sqrt(diag(C S C')), does not depend on a base year.
    centre <- diag(length(logs)) - 1 / length(logs)
    covariance <- centre %*% covariance %*% centre
  }
  index <- exp(logs)
  if (scale == "arithmetic") index <- index / mean(index)
  se_log <- sqrt(pmax(diag(covariance), 0))
  spread <- exp(stats::qnorm(0.975) * se_log)
  data.frame(species = model$species, year = model$years, index = index, se_log = se_log,
             lower = index / spread, upper = index * spread)
}

# The log of one year's weighted sum of the parts' product, and its gradient in each part.
year_total <- function(year, parts, grid) {
  if (!is.null(grid$step.key)) grid <- grid[grid$step.key == year, , drop = FALSE]
  predicted <- lapply(parts, predict_part, year, grid)
  values <- lapply(predicted, `[[`, "value")
  total <- sum(Reduce(`*`, values, grid$row.weight))
  gradients <- lapply(seq_along(parts), function(i) {
    colSums(Reduce(`*`, values[-i], grid$row.weight) * predicted[[i]]$gradient) / total
  })
  list(log = log(total), gradients = gradients)
}

fit_part <- function(part, records, years) {
  # A response is empty in the records that its model leaves out.
  data <- records[!is.na(records[[all.vars(part$formula)[1]]]), ]
  part$reference <- data.frame(c(list(year = intersect(years, data$year)), part$reference))
  part$seen <- lapply(data[union(part$factors, part$covered)], function(x) sort(unique(x)))
  data[part$factors] <- lapply(data[part$factors], factor)
  c(part, part$fitter(part, data))
}

# In a year or at a level that a part lacks, the probability of catch is 1 or the catch is 0.
predict_part <- function(part, year, grid) {
  at <- match(year, part$reference$year, nomatch = 0)
  rows <- part$reference[rep(max(at, 1), nrow(grid)), , drop = FALSE]
  rows[names(grid)] <- grid
  unseen <- Map(function(x, seen) !x %in% seen, rows[names(part$seen)], part$seen)
  for (name in part$factors) {
    rows[[name]] <- factor(replace(rows[[name]], unseen[[name]], part$seen[[name]][1]),
                           part$seen[[name]])
  }
  predicted <- part$predict(rows, unseen)
  lacking <- Reduce(`|`, unseen[part$covered], rep(at == 0, nrow(rows)))
  predicted$value[lacking] <- identical(part$link, "logit")
  predicted$gradient[lacking, ] <- 0
  predicted
}

# The covariance of the coefficients, and a function that gives predictions with their gradients.
with_gam <- function(part, data) {
  part <- utils::modifyList(list(gamma = 1, constant = 0, shift = 0), part)
  fit <- do.call(mgcv::gam, list(
    part$formula, family = eval(part$family), data = quote(data), method = part$method,
    weights = if (!is.null(part$weights)) as.name(part$weights), gamma = part$gamma,
    knots = part$knots
  ))
  if (!fit$converged) warning("Not converged: ", deparse1(part$formula))
  # The mean of a lognormal variable has half the residual variance added.
  shift <- if (isTRUE(part$lognormal)) fit$sig2 / mean(fit$prior.weights) / 2 else part$shift
  list(covariance = fit$Vp, predict = function(rows, unseen) {
    x <- stats::predict(fit, rows, type = "lpmatrix")
    # A random effect is zero unless the rows name a level that the records have.
    for (smooth in fit$smooth) {
      own <- unseen[intersect(smooth$term, names(unseen))]
      zero <- Reduce(`|`, own, smooth$label %in% part$zero)
      x[zero, smooth$first.para:smooth$last.para] <- 0
    }
    eta <- drop(x %*% stats::coef(fit))
    value <- switch(part$link, log = exp(eta + shift), identity = eta, logit = stats::plogis(eta))
    slope <- switch(part$link, log = value, identity = 1, logit = stats::dlogis(eta))
    list(value = value - part$constant, gradient = slope * x)
  })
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
