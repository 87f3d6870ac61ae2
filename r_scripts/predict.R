# What a stored fit can still do.

predict_stored <- function(stored, data, type, se, exclude) {
  fit <- unserialize(stored)
  predictor <- if (inherits(fit, "gam")) predict_gam else predict_glm
  result <- predictor(fit, data, type, se && type != "lpmatrix", exclude)
  if (!is.list(result)) result <- list(fit = result)
  columns <- if (is.matrix(result$fit)) colnames(result$fit)
  list(values = result$fit, se = result$se.fit, columns = columns)
}

predict_gam <- function(fit, data, type, se, exclude) {
  if (length(exclude) == 0) exclude <- NULL
  if (ncol(data) == 0) data$unused <- 0 # predict.gam needs a column, even for y ~ 1
  predict(fit, data, type = type, se.fit = se, exclude = exclude)
}

# As predict.gam would: terms are not centred, and any of them can be left out.
predict_glm <- function(fit, data, type, se, exclude) {
  terms <- delete.response(fit$terms)
  labels <- attr(terms, "term.labels")
  frame <- model.frame(terms, data, na.action = na.pass, xlev = fit$xlevels)
  design <- model.matrix(terms, frame, contrasts.arg = fit$contrasts)
  design[, fit$assign %in% match(exclude, labels)] <- 0
  if (type == "lpmatrix") return(design)
  if (type == "terms") {
    parts <- lapply(seq_along(labels), function(i) linear_part(fit, design, fit$assign == i))
    gather <- function(field) {
      matrix(as.numeric(unlist(lapply(parts, `[[`, field))), nrow(design),
             dimnames = list(NULL, labels))
    }
    return(list(fit = gather("fit"), se.fit = if (se) gather("se")))
  }
  link <- linear_part(fit, design, TRUE)
  eta <- link$fit + if (is.null(model.offset(frame))) 0 else model.offset(frame)
  if (type == "link") return(list(fit = eta, se.fit = if (se) link$se))
  list(fit = fit$family$linkinv(eta), se.fit = if (se) link$se * abs(fit$family$mu.eta(eta)))
}

linear_part <- function(fit, design, chosen) {
  used <- chosen & !is.na(fit$coefficients)
  x <- design[, used, drop = FALSE]
  list(fit = drop(x %*% fit$coefficients[used]),
       se = sqrt(pmax(rowSums((x %*% fit$Vp[used, used, drop = FALSE]) * x), 0)))
}

stored_residuals <- function(stored, type) {
  residuals(unserialize(stored), type = type)
}

smooth_tests <- function(stored) {
  labelled_table(summary(unserialize(stored))$s.table)
}

# k.check shuffles residuals, so it is seeded.
basis_check <- function(stored) {
  labelled_table(with_seed(1, mgcv::k.check(unserialize(stored))))
}

labelled_table <- function(table) {
  list(values = table, labels = rownames(table))
}
