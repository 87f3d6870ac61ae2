# Models that leave for a plain R session, and models that come from one.

include("describe.R")
include("transforms.R")

# The model with its data, as saveRDS would write it before compression.
export_model <- function(stored, data, aliases) {
  fit <- unserialize(stored)
  if (!inherits(fit, "gam") && is.null(fit[["qr"]])) fit <- whole_glm(fit, data)
  if (!is.data.frame(fit[["data"]])) fit$data <- data
  fit$terms <- naming_splines(fit$terms)
  if (inherits(fit, "gam")) {
    several <- is.list(fit$pterms)
    fit$pterms <- if (several) lapply(fit$pterms, naming_splines) else naming_splines(fit$pterms)
  }
  attr(fit, "rbridge_columns") <- unlist(aliases)
  serialize(fit, NULL)
}

# A stored glm lacks the parts that grow with the data, which summary() and predict() need.
whole_glm <- function(fit, data) {
  fit$model <- model.frame(fit$terms, data)
  if (!is.null(fit$call$weights)) fit$model[["(weights)"]] <- evaluate(fit$call$weights, data)
  weighted <- (model.matrix(fit) * sqrt(fit$weights))[fit$weights > 0, , drop = FALSE]
  estimable <- order(is.na(coef(fit)))
  fit$qr <- qr(weighted[, estimable, drop = FALSE], tol = 0)
  fit$qr[c("rank", "pivot", "tol")] <- list(fit$rank, estimable, 1e-11)
  fit
}

# Lets the model predict in a session that has not attached the package splines.
naming_splines <- function(terms) {
  qualified <- function(expr) {
    if (!is.call(expr)) return(expr)
    if (deparse1(expr[[1]]) %in% c("ns", "bs")) expr[[1]] <- call("::", quote(splines), expr[[1]])
    as.call(c(expr[[1]], lapply(as.list(expr)[-1], qualified)))
  }
  attr(terms, "predvars") <- qualified(attr(terms, "predvars"))
  terms
}

import_model <- function(path, data) {
  fit <- read_model(path)
  additive <- inherits(fit, "gam")
  formulas <- if (additive) fit$formula else formula(fit$terms)
  formulas <- lapply(if (is.list(formulas)) formulas else list(formulas), without_objects)
  aliases <- attr(fit, "rbridge_columns")
  if (!is.null(data)) {
    renamed <- names(data) %in% names(aliases)
    names(data)[renamed] <- aliases[names(data)[renamed]]
  }
  rows <- fitted_rows(fit, data)
  list(
    description = if (additive) describe_gam(fit) else describe_glm(fit, whole = TRUE),
    fitter = if (inherits(fit, "bam")) "bam" else if (additive) "gam" else "glm",
    formulas = vapply(formulas, deparse1, "", control = "digits17"),
    family = family_text(fit),
    rho = c(fit[["AR1.rho"]], 0)[[1]],
    min_sp = if (is.numeric(fit$call$min.sp)) fit$call$min.sp,
    aliases = if (length(aliases) > 0) as.list(aliases),
    columns = lapply(rows, column_parts),
    rows = nrow(fit$model)
  )
}

read_model <- function(path) {
  fit <- tryCatch(suppressWarnings(readRDS(path)), error = function(condition) {
    stop_input(path, " is not a file that saveRDS wrote (", conditionMessage(condition),
               "). In R, write it with saveRDS(model, path).")
  })
  if (!inherits(fit, c("gam", "glm")) || inherits(fit, "Gam") || is.null(fit[["family"]])) {
    stop_input(path, " holds a ", class(fit)[[1]], ". Save one model made by mgcv's gam or bam, ",
               "by glm or by MASS's glm.nb.")
  }
  if (is.null(fit[["model"]]) || is.null(fit[["y"]])) {
    stop_input("The model in ", path, " has lost its rows. Fit it with model = TRUE and y = TRUE.")
  }
  if ("(offset)" %in% names(fit$model)) {
    stop_input("The model in ", path, " has its offset as an argument, which predictions would ",
               "leave out. Fit it again with offset() in the formula.")
  }
  fit$na.action <- NULL # na.exclude would pad the residuals
  fit
}

# A smooth's settings, such as k = size, may name objects of the session that made the model.
without_objects <- function(expr) {
  if (!is.call(expr)) return(expr)
  parts <- as.list(expr)
  if (deparse1(parts[[1]]) %in% c("s", "te", "ti", "t2") && !is.null(names(parts))) {
    outside <- vapply(parts, function(part) length(all.vars(part)) > 0, NA)
    return(as.call(parts[!outside | names(parts) %in% c("", "by")]))
  }
  as.call(c(parts[[1]], lapply(parts[-1], without_objects)))
}

family_text <- function(fit) {
  family <- fit$family
  name <- family$family[[1]]
  extended <- inherits(family, "extended.family") || inherits(fit, "negbin")
  spellings <- c(
    "Tweedie" = if (extended) "tw" else "Tweedie", "Beta regression" = "betar", "Scaled t" = "scat",
    "Negative Binomial" = if (extended || !inherits(fit, "gam")) "nb" else "negbin",
    "Ordered Categorical" = "ocat", "Zero inflated Poisson" = "ziP", "Cox PH" = "cox.ph",
    "Multivariate normal" = "mvn", "censored normal" = "cnorm"
  )
  known <- spellings[startsWith(tolower(name), tolower(names(spellings)))]
  c(known, make.names(sub("\\(.*", "", name)))[[1]]
}

# A model frame holds log(x) and not x. The columns come from the data, or are worked back.
fitted_rows <- function(fit, data) {
  frame <- fit$model
  terms <- delete.response(fit$terms)
  needed <- setdiff(all.vars(attr(terms, "variables")), c("T", "F"))
  if (is.null(data) && is.data.frame(fit[["data"]])) data <- fit[["data"]]
  rows <- if (is.null(data)) {
    lapply(setNames(nm = needed), worked_back, fit)
  } else {
    as.list(chosen_rows(data, frame))
  }
  rows <- rows[intersect(needed, names(Filter(Negate(is.null), rows)))]
  if (length(rows) < length(needed)) {
    stop_input("The model does not hold the values of ", toString(setdiff(needed, names(rows))),
               ". Give the table that it was fitted to, with those columns, as data=.")
  }
  for (name in needed) {
    if (is.matrix(rows[[name]]) && ncol(rows[[name]]) > 1) {
      stop_input(name, " is a matrix, which a table cannot hold. Fit the model with ",
                 "cbind() of plain columns in its formula.")
    }
  }
  check_rows(rows, terms, frame)
  response <- as.list(frame)[setdiff(intersect(all.vars(fit$terms), names(frame)), needed)]
  c(rows, Filter(Negate(is.matrix), response))
}

chosen_rows <- function(data, frame) {
  if (nrow(data) == nrow(frame)) return(data)
  data[match(rownames(frame), rownames(data)), , drop = FALSE]
}

check_rows <- function(rows, terms, frame) {
  recipes <- attr(terms, if (is.null(attr(terms, "predvars"))) "variables" else "predvars")
  for (i in seq_along(recipes)[-1]) {
    name <- deparse1(attr(terms, "variables")[[i]])
    value <- tryCatch(evaluate(recipes[[i]], rows), error = function(condition) NULL)
    if (!same_values(value, frame[[name]])) {
      stop_input("The values of ", name, " cannot be reproduced. Give the rows that the model was ",
                 "fitted to as data=, and use only functions of R and mgcv in its formula.")
    }
  }
}

worked_back <- function(name, fit) {
  frame <- fit$model
  if (name %in% names(frame)) return(frame[[name]])
  known <- fit$var.summary[[name]]
  variables <- as.list(attr(fit$terms, "variables"))
  for (i in seq_along(variables)[-1]) {
    if (!identical(all.vars(variables[[i]]), name)) next
    value <- frame[[deparse1(variables[[i]])]]
    if (deparse1(variables[[i]][[1]]) %in% c("factor", "as.factor", "ordered")) {
      numbers <- suppressWarnings(as.numeric(as.character(value)))
      return(if (anyNA(numbers) || is.factor(known)) value else numbers)
    }
    if (is.numeric(value) && is.numeric(known)) {
      found <- solved(attr(fit$terms, "predvars")[[i]], name, as.matrix(value), range(known))
      if (!is.null(found)) return(found)
    }
  }
  NULL
}

# Invert a transform by bisection, through any of its columns that is strictly monotone.
solved <- function(recipe, name, values, ends) {
  transform <- function(x) as.matrix(evaluate(recipe, setNames(list(x), name)))
  slopes <- diff(transform(seq(ends[[1]], ends[[2]], length.out = 1000)))
  column <- which(apply(slopes, 2, function(slope) all(slope > 0) || all(slope < 0)))[1]
  if (is.na(column)) return(NULL)
  low <- rep(ends[[1]], nrow(values))
  high <- rep(ends[[2]], nrow(values))
  for (step in seq_len(70)) {
    middle <- (low + high) / 2
    above <- (transform(middle)[, column] - values[, column]) * slopes[1, column] > 0
    high[above] <- middle[above]
    low[!above] <- middle[!above]
  }
  signif(low, 13)
}

column_parts <- function(column) {
  if (is.character(column)) column <- factor(column)
  if (is.factor(column)) {
    return(list(values = as.integer(column) - 1L, levels = levels(column),
                ordered = is.ordered(column)))
  }
  list(values = if (is.logical(column)) as.vector(column) else as.numeric(column))
}
