# mgcv has no zero-inflated negative binomial, so this family alone needs the package pscl.
with_zeroinfl <- function(part, data) {
  start <- NULL
  # BFGS stops early on a flat ridge, and goes on when it is started again.
  for (attempt in 1:5) {
    control <- pscl::zeroinfl.control(start = start, reltol = 1e-15, maxit = 2000)
    fit <- pscl::zeroinfl(part$formula, data = data, dist = "negbin", control = control, x = TRUE)
    start <- c(fit$coefficients, list(theta = fit$theta))
  }
  exposure <- if (is.null(fit$offset$count)) 0 else fit$offset$count
  best <- polish_zinb(fit$optim$par, fit$y, fit$x$count, fit$x$zero, exposure)
  list(covariance = MASS::ginv(best$information, tol = 1e-12), predict = function(rows, unseen) {
    x <- design_rows(fit$terms$count, fit$levels, rows)
    z <- design_rows(fit$terms$zero, fit$levels, rows)
    zero <- drop(z %*% best$params[ncol(x) + seq_len(ncol(z))])
    value <- exp(drop(x %*% best$params[seq_len(ncol(x))])) * stats::plogis(-zero)
    list(value = value, gradient = value * cbind(x, -stats::plogis(zero) * z, 0))
  })
}

design_rows <- function(terms, levels, reference) {
  environment(terms) <- asNamespace("stats")
  levels <- levels[names(levels) %in% labels(terms)]
  stats::model.matrix(stats::delete.response(terms), reference, xlev = levels)
}
