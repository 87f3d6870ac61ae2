# Fitting with mgcv, glm and glm.nb. `model` is the list that rbridge/r/request.py makes.

include("describe.R")

set_up_gam <- function(model, data) {
  call <- fitter_call(quote(mgcv::gam), model, sp = model$sp, select = model$select,
                      knots = model$knots, fit = FALSE)
  as_input_error(eval(call, list(data = data), asNamespace("mgcv")))
}

fit_gam <- function(model, data) {
  set_up <- set_up_gam(model, data)
  finish_gam(set_up, model)
}

# The set-up does not depend on the response, so it is made once for many of them.
share_set_up <- function(model, data) {
  serialize(set_up_gam(model, data), NULL, xdr = FALSE)
}

# Each copy of the set-up has a family of its own: tw() and nb() remember their last estimate.
fit_gam_response <- function(set_up, model, response) {
  set_up <- unserialize(set_up)
  set_up$y[] <- response
  set_up$mf[[1]] <- response
  finish_gam(set_up, model)
}

finish_gam <- function(set_up, model) {
  method <- if (is.null(model$method)) "GCV.Cp" else model$method
  describe_gam(mgcv::gam(G = set_up, method = method, gamma = model$gamma))
}

fit_bam <- function(model, data) {
  call <- fitter_call(quote(mgcv::bam), model, sp = model$sp, select = model$select,
                      knots = model$knots, method = model$method, gamma = model$gamma,
                      discrete = model$discrete)
  describe_gam(eval(call, list(data = data), asNamespace("mgcv")))
}

fit_glm <- function(model, data) {
  family <- make_family(model$family)
  call <- fitter_call(quote(stats::glm), model)
  negative_binomial <- identical(family$family, "negative binomial")
  if (negative_binomial && family$n.theta > 0) {
    call[[1]] <- quote(MASS::glm.nb)
    call$family <- NULL
    call$link <- family$link
  } else if (negative_binomial) {
    call$family <- bquote(MASS::negative.binomial(.(family$getTheta(TRUE)), link = .(family$link)))
  } else if (inherits(family, "extended.family")) {
    stop_input("glm cannot fit the family ", model$family, ". Use gam, which needs no smooth.")
  }
  fit <- eval(call, list(data = data), asNamespace("mgcv"))
  if (negative_binomial && family$n.theta == 0) fit$theta <- family$getTheta(TRUE)
  describe_glm(fit)
}

# The call names the data and does not hold it, which keeps the stored fit small.
fitter_call <- function(name, model, ...) {
  formulas <- lapply(model$formulas, as.formula, env = asNamespace("mgcv"))
  make_family(model$family)
  arguments <- list(
    formula = if (length(formulas) == 1) formulas[[1]] else formulas,
    family = str2lang(model$family),
    data = quote(data),
    weights = if (!is.null(model$weights)) as.name(model$weights),
    na.action = refuse_undefined,
    ...
  )
  as.call(c(name, Filter(Negate(is.null), arguments)))
}

make_family <- function(text) {
  family <- tryCatch(eval(str2lang(text), asNamespace("mgcv")), error = identity)
  if (!inherits(family, "family")) {
    cause <- if (inherits(family, "error")) paste0(" (", conditionMessage(family), ")")
    stop_input(text, " is not a family that R can make", cause,
               ". Spell it as R does, such as 'tw', 'Tweedie(1.3)' or 'Gamma(link=log)'.")
  }
  family
}

# Incomplete rows are gone already. R would drop those that the formula makes undefined, silently.
refuse_undefined <- function(frame) {
  for (name in names(frame)) {
    column <- frame[[name]]
    undefined <- if (is.numeric(column)) !is.finite(column) else is.na(column)
    if (any(undefined)) {
      stop_input(name, " is undefined or infinite in ", sum(rowSums(as.matrix(undefined)) > 0),
                 " rows. Change the term, or leave those rows out.")
    }
  }
  frame
}

as_input_error <- function(expr) {
  withCallingHandlers(expr, error = function(condition) {
    if (!inherits(condition, "input_error")) {
      stop_input("mgcv cannot set this model up: ", trimws(conditionMessage(condition)),
                 ". Check the formula against the data.")
    }
  })
}

draw_tweedie <- function(mu, p, phi, seed) {
  with_seed(seed, mgcv::rTweedie(mu, p = p, phi = phi))
}
