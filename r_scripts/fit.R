# Fitting with mgcv, glm and glm.nb. `model` is the list that rbridge/r/request.py makes.

include("describe.R")
include("settings.R")

set_up_gam <- function(model, data) {
  call <- additive_call(quote(mgcv::gam), model, data, optimizer = model$optimizer, fit = FALSE)
  set_up <- tryCatch(run(call, data), error = function(condition) {
    if (inherits(condition, "input_error")) stop(condition)
    stop_input("mgcv cannot set ", failing_part(condition, call, data), " up: ",
               trimws(conditionMessage(condition)), ". Check the formula against the data.",
               if (grepl("^object .* not found", conditionMessage(condition))) {
                 " A random effect needs a column of text or categories, not a call such as factor."
               })
  })
  check_penalised_terms(model, set_up$pterms)
  if (identical(model$method, "ML") && inherits(set_up$family, "extended.family") &&
        any(set_up$w == 0)) {
    stop_input("mgcv can crash on rows of weight 0 when it fits ", model$family, " by ML. ",
               "Leave those rows out, or use REML.")
  }
  set_up
}

run <- function(call, data) {
  eval(call, list(data = data), asNamespace("mgcv"))
}

# mgcv's errors name no term, so each smooth is set up alone until one fails in the same way.
failing_part <- function(condition, call, data) {
  formulas <- if (is.list(call$formula)) call$formula else list(call$formula)
  data$rbridge.response <- seq_len(nrow(data))
  for (smooth in unlist(lapply(formulas, smooth_calls))) {
    alone <- as.formula(bquote(rbridge.response ~ .(smooth)), asNamespace("mgcv"))
    outcome <- tryCatch(
      mgcv::gam(alone, data = data, knots = call$knots, fit = FALSE,
                drop.unused.levels = !isFALSE(call$drop.unused.levels)),
      error = conditionMessage
    )
    if (identical(outcome, conditionMessage(condition))) {
      covariates <- if (is.null(names(smooth))) smooth else smooth[names(smooth) == ""]
      return(deparse1(covariates))
    }
  }
  "this model"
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
  settings <- list(G = quote(data), method = method, gamma = model$gamma, scale = model$scale,
                   control = gam_control(model), optimizer = model$optimizer)
  fit <- run(call_of(quote(mgcv::gam), settings), set_up)
  fit$call <- set_up$cl
  fit$call$fit <- NULL
  describe_gam(fit)
}

fit_bam <- function(model, data) {
  starts <- if (!is.null(model$ar_start)) call("as.logical", as.name(model$ar_start))
  call <- additive_call(quote(mgcv::bam), model, data, discrete = model$discrete,
                        rho = if (model$rho != 0) model$rho, AR.start = starts,
                        chunk.size = model$chunk_size)
  fit <- tryCatch(run(call, data), error = function(condition) {
    if (inherits(condition, "input_error")) stop(condition)
    stop("mgcv cannot fit ", failing_part(condition, call, data), ": ", conditionMessage(condition))
  })
  check_penalised_terms(model, fit$pterms)
  describe_gam(fit)
}

additive_call <- function(name, model, data, ...) {
  call <- fitter_call(
    name, model, method = model$method, select = model$select, gamma = model$gamma,
    knots = model$knots, scale = if (model$scale != 0) model$scale, control = gam_control(model),
    paraPen = parametric_penalties(model), min.sp = model$min_sp,
    drop.unused.levels = if (!model$drop_unused_levels) FALSE, ...
  )
  call$sp <- underlying_sp(model$sp, call, data)
  call
}

fit_glm <- function(model, data) {
  family <- make_family(model$family)
  call <- fitter_call(quote(stats::glm), model, control = glm_control(model))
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
  fit <- run(call, data)
  if (negative_binomial && family$n.theta == 0) fit$theta <- family$getTheta(TRUE)
  describe_glm(fit)
}

# The call names the data and does not hold it, which keeps the stored fit small.
fitter_call <- function(name, model, ...) {
  formulas <- lapply(model$formulas, read_formula)
  make_family(model$family)
  arguments <- list(
    formula = if (length(formulas) == 1) formulas[[1]] else formulas,
    family = str2lang(model$family),
    data = quote(data),
    weights = if (!is.null(model$weights)) as.name(model$weights),
    na.action = if (is_censored(model)) refuse_undefined_censored else refuse_undefined,
    ...
  )
  call_of(name, arguments)
}

call_of <- function(name, arguments) {
  as.call(c(name, Filter(Negate(is.null), arguments)))
}

read_formula <- function(text) {
  tryCatch(as.formula(text, asNamespace("mgcv")), error = function(condition) {
    stop_input("R cannot read the formula (", substr(conditionMessage(condition), 1, 200),
               "). R nests brackets 50 deep at most: compute long expressions as columns.")
  })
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

is_censored <- function(model) {
  grepl("^(mgcv::)?(cnorm|clog|cpois|bcg)", model$family)
}

# An infinite second column of the response marks a censored row.
refuse_undefined_censored <- function(frame) {
  checked <- frame
  if (NCOL(checked[[1]]) == 2) checked[[1]][is.infinite(checked[[1]][, 2]), 2] <- 0
  refuse_undefined(checked)
  frame
}

draw_tweedie <- function(mu, p, phi, seed) {
  with_seed(seed, mgcv::rTweedie(mu, p = p, phi = phi))
}
