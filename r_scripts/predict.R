# What a stored fit can still do.

include("transforms.R")

predict_stored <- function(stored, data, type, se, exclude, fitted, unconditional, exact) {
  fit <- unserialize(stored)
  # A discrete bam rounds new covariates, and takes neither a model frame nor every exclusion.
  if (exact || !is.null(fitted) || type == "offset") class(fit) <- setdiff(class(fit), "bam")
  if (unconditional) fit$Vp <- fit$Vc
  rows <- seq_len(nrow(data))
  if (ncol(data) == 0) data$unused <- 0 # predict.gam needs a column, even for y ~ 1
  # mgcv predicts in blocks of 1,000 rows, and some terms fail on a block of one row.
  if (nrow(data) %% 1000 == 1) data <- data[c(rows, nrow(data)), , drop = FALSE]
  se <- se && type != "lpmatrix"
  result <- if (inherits(fit, "gam")) {
    predict_gam(fit, data, type, se, exclude, fitted)
  } else {
    predict_glm(fit, data, type, se, exclude, fitted)
  }
  if (!is.list(result)) result <- list(fit = result)
  columns <- if (is.matrix(result$fit)) colnames(result$fit)
  list(values = take_rows(result$fit, rows), se = take_rows(result$se.fit, rows), columns = columns)
}

predict_gam <- function(fit, data, type, se, exclude, fitted) {
  if (!is.null(fitted)) {
    frame <- frame_as_fitted(fit$terms, data, fitted, fit$xlevels, idle_variables(fit, exclude))
    for (name in setdiff(names(data), names(frame))) frame[[name]] <- data[[name]]
    for (name in setdiff(names(fit$model), names(frame))) { # mgcv asks for the response too
      frame[[name]] <- take_rows(fit$model[[name]], rep(1, nrow(frame)))
    }
    data <- frame
  }
  # mgcv would drop the columns of excluded terms from a table of terms.
  if (length(exclude) == 0 || type == "terms") exclude <- NULL
  if (type != "offset") return(predict(fit, data, type = type, se.fit = se, exclude = exclude))
  offsets <- attr(predict(fit, data, type = "lpmatrix", exclude = exclude), "model.offset")
  if (!is.list(offsets)) offsets <- list(offsets)
  vapply(offsets, filled_out, numeric(nrow(data)), nrow(data))
}

filled_out <- function(offset, rows) {
  rep_len(if (is.null(offset)) 0 else offset, rows)
}

# The fitted values of the variables that only excluded smooths read. New rows need not have any.
idle_variables <- function(fit, exclude) {
  excluded <- vapply(fit$smooth, function(smooth) smooth$label %in% exclude, NA)
  read_by <- function(smooths) unlist(lapply(smooths, function(smooth) c(smooth$term, smooth$by)))
  parametric <- lapply(if (is.list(fit$pterms)) fit$pterms else list(fit$pterms), function(terms) {
    vapply(as.list(attr(terms, "variables")), deparse1, "")
  })
  used <- c(read_by(fit$smooth[!excluded]), unlist(parametric))
  idle <- setdiff(read_by(fit$smooth[excluded]), used)
  as.list(fit$model)[intersect(idle, names(fit$model))]
}

# As predict.gam would: terms are not centred, and any of them can be left out.
predict_glm <- function(fit, data, type, se, exclude, fitted) {
  terms <- delete.response(fit$terms)
  labels <- attr(terms, "term.labels")
  frame <- frame_as_fitted(terms, data, fitted, fit$xlevels)
  offset <- filled_out(model.offset(frame), nrow(frame))
  if (type == "offset") return(offset)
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
  eta <- link$fit + offset
  if (type == "link") return(list(fit = eta, se.fit = if (se) link$se))
  list(fit = fit$family$linkinv(eta), se.fit = if (se) link$se * abs(fit$family$mu.eta(eta)))
}

linear_part <- function(fit, design, chosen) {
  used <- chosen & !is.na(fit$coefficients)
  x <- design[, used, drop = FALSE]
  list(fit = drop(x %*% fit$coefficients[used]),
       se = sqrt(pmax(rowSums((x %*% fit$Vp[used, used, drop = FALSE]) * x), 0)))
}

inverse_link <- function(stored, eta) {
  unserialize(stored)$family$linkinv(eta)
}

smoothing <- function(stored) {
  fit <- unserialize(stored)
  sp <- if (is.null(fit$full.sp)) fit$sp else fit$full.sp
  scales <- unlist(lapply(fit$smooth, function(smooth) {
    count <- length(smooth[["S"]])
    c(smooth[["S.scale"]], rep(1, count))[seq_len(count)]
  }))
  correction <- if (is.null(fit[["edf2"]])) 0 else sum(fit$edf2) - sum(fit$edf)
  list(
    test_df = sum(if (is.null(fit[["edf1"]])) fit$edf else fit$edf1) + correction,
    corrected_cov = fit[["Vc"]],
    penalty_scales = c(rep(1, length(sp) - length(scales)), scales), # paraPen's come first
    scale = c(na.omit(fit[["reml.scale"]]), fit$sig2)[[1]],
    log_sp_cov = log_sp_covariance(fit, sp)
  )
}

# The outer Hessian is in the family's parameters, the free log sp, and then the log scale.
log_sp_covariance <- function(fit, sp) {
  hessian <- fit$outer.info[["hess"]]
  if (!grepl("ML$", fit$method)) return(NULL)
  free <- length(fit$sp)
  if (length(hessian) == 0) return(if (free == 0) diag(0, length(sp) + 1))
  has_scale <- isTRUE(fit$scale.estimated) && nrow(hessian) > free
  # Smooths that share an id have the same value, under different names.
  position <- match(make.unique(names(sp)), make.unique(as.character(names(fit$sp))))
  linked <- vapply(sp, function(value) which(abs(fit$sp / value - 1) < 1e-12)[1], 0L)
  position <- ifelse(is.na(position), linked, position)
  # gam.vcomp's convention: the family's parameters count as known.
  own <- utils::tail(seq_len(nrow(hessian)), free + has_scale)
  if (length(own) == 0) return(diag(0, length(sp) + 1))
  hessian <- hessian[own, own, drop = FALSE]
  pick <- outer(c(position, if (has_scale) nrow(hessian) else NA), seq_along(own), "==")
  pick[is.na(pick)] <- FALSE
  spectrum <- eigen(hessian, symmetric = TRUE)
  # A flat direction has an enormous variance, not none.
  curvatures <- pmax(spectrum$values, .Machine$double.eps * spectrum$values[[1]])
  tcrossprod(pick %*% sweep(spectrum$vectors, 2, sqrt(curvatures), "/"))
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
