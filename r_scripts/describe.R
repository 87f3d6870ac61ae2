# A fitted model as plain numbers and text, with the serialised object that predicts.

describe_gam <- function(fit) {
  terms <- c(parametric_terms(fit), lapply(fit$smooth, smooth_term))
  sp <- if (is.null(fit$full.sp)) fit$sp else fit$full.sp
  c(describe_common(fit, fit$Vp, terms), list(
    edf = vapply(fit$smooth, function(smooth) sum(fit$edf[smooth_columns(smooth)]), 0),
    sp = as.numeric(sp),
    sp_names = as.character(names(sp)),
    scale = fit$sig2,
    scale_estimated = isTRUE(fit$scale.estimated),
    method = fit$method,
    score = fit$gcv.ubre,
    converged = gam_converged(fit),
    stored = store(fit)
  ), information_criteria(fit, logLik(fit)))
}

describe_glm <- function(fit, whole = FALSE) {
  known_scale <- fit$family$family %in% c("poisson", "binomial") || !is.null(fit$theta)
  details <- summary.glm(fit, dispersion = if (known_scale) 1)
  fit$Vp <- vcov(details)
  fit$assign <- attr(model.matrix(fit), "assign")
  tweedie <- startsWith(fit$family$family, "Tweedie")
  likelihood <- if (tweedie) tweedie_likelihood(fit, details$dispersion) else logLik(fit)
  terms <- predictor_terms(fit$terms, fit$assign)
  description <- describe_common(fit, fit$Vp, terms)
  if (!whole) fit[c("qr", "data", "model", "effects")] <- NULL
  c(description, list(
    edf = numeric(),
    sp = numeric(),
    sp_names = character(),
    scale = details$dispersion,
    scale_estimated = !known_scale,
    method = "IRLS",
    score = NA_real_,
    converged = fit$converged && is.null(fit$th.warn),
    stored = store(fit)
  ), information_criteria(fit, likelihood))
}

describe_common <- function(fit, covariance, terms) {
  list(
    coef = coef(fit),
    coef_names = as.character(names(coef(fit))),
    cov = covariance,
    terms = terms,
    confounded = confounded_columns(fit, covariance),
    family = fit$family$family[[1]],
    family_parameters = family_parameters(fit),
    link = paste(fit$family$link, collapse = ", "),
    deviance = fit$deviance,
    null_deviance = fit$null.deviance,
    df_residual = fit$df.residual,
    rank = fit$rank,
    y = if (is.factor(fit$y)) as.integer(fit$y) else fit$y,
    fitted = fit$fitted.values,
    prior_weights = fit$prior.weights
  )
}

store <- function(fit) {
  fit$call$na.action <- NULL # a function of ours, which would bring every script along
  serialize(fit, NULL, xdr = FALSE)
}

information_criteria <- function(fit, likelihood) {
  if (is.null(attr(likelihood, "nobs"))) attr(likelihood, "nobs") <- nobs(fit)
  list(loglik = as.numeric(likelihood), aic = AIC(likelihood), bic = BIC(likelihood))
}

# The true density at the Pearson dispersion, which counts as one more parameter.
tweedie_likelihood <- function(fit, dispersion) {
  used <- fit$prior.weights > 0
  density <- mgcv::ldTweedie(fit$y[used], fit$fitted.values[used], p = family_parameters(fit),
                             phi = dispersion / fit$prior.weights[used])
  structure(sum(density[, 1]), df = fit$rank + 1, nobs = sum(used), class = "logLik")
}

family_parameters <- function(fit) {
  family <- fit$family
  if (!is.null(fit[["theta"]]) && !inherits(fit, "gam")) return(fit[["theta"]])
  if (inherits(family, "extended.family")) {
    return(if (is.null(family$getTheta)) numeric() else family$getTheta(TRUE))
  }
  if (startsWith(family$family, "Tweedie")) return(signif(log2(family$variance(2)), 15))
  if (is.null(family$getTheta)) numeric() else family$getTheta()
}

gam_converged <- function(fit) {
  outer <- fit$outer.info[["conv"]]
  !isFALSE(fit$converged) && (!is.character(outer) || outer == "full convergence")
}

parametric_terms <- function(fit) {
  if (!is.list(fit$pterms)) return(predictor_terms(fit$pterms, fit$assign))
  starts <- attr(fit$nsdf, "pstart")
  by_predictor <- lapply(seq_along(fit$pterms), function(i) {
    suffix <- if (i > 1) paste0(".", i - 1) else ""
    predictor_terms(fit$pterms[[i]], fit$assign[[i]], starts[[i]] - 1, suffix)
  })
  do.call(c, by_predictor)
}

predictor_terms <- function(terms, assign, before = 0, suffix = "") {
  labels <- attr(terms, "term.labels")
  lapply(seq_along(labels), function(i) {
    list(label = paste0(labels[[i]], suffix), variables = variables_of(labels[[i]]),
         columns = before + which(assign == i))
  })
}

smooth_term <- function(smooth) {
  list(label = smooth$label, variables = variables_of(smooth$term),
       columns = smooth_columns(smooth), class = class(smooth)[[1]],
       by = if (smooth$by != "NA") smooth$by, by_level = smooth$by.level)
}

smooth_columns <- function(smooth) {
  smooth$first.para:smooth$last.para
}

variables_of <- function(labels) {
  all.vars(str2expression(labels))
}

# The coefficients that R gave up on, and those that they cannot be told apart from.
confounded_columns <- function(fit, covariance) {
  if (!isTRUE(fit$rank < length(coef(fit)))) return(integer())
  dropped <- is.na(diag(covariance)) | diag(covariance) == 0
  if (is.list(fit$formula)) return(which(dropped))
  information <- crossprod(model.matrix(fit) * (fit$prior.weights > 0))
  for (smooth in fit$smooth) {
    columns <- smooth_columns(smooth)
    for (penalty in smooth$S) {
      weight <- mean(diag(information)[columns]) / max(abs(penalty))
      information[columns, columns] <- information[columns, columns] + weight * penalty
    }
  }
  size <- sqrt(pmax(diag(information), 1e-100))
  spectrum <- eigen(information / outer(size, size), symmetric = TRUE)
  flat <- spectrum$vectors[, spectrum$values < 1e-12 * spectrum$values[[1]], drop = FALSE]
  which(dropped | rowSums(flat^2) > 1e-8)
}
