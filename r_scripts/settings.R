# The rarer arguments of gam and bam, checked where mgcv would ignore a mistake.

gam_control <- function(model) {
  control <- model$control
  if (is.null(control)) return(NULL)
  defaults <- mgcv::gam.control()
  check_names(names(control), names(formals(mgcv::gam.control)), "control")
  for (name in intersect(names(control), c("newton", "nlm", "optim"))) {
    check_names(names(control[[name]]), names(defaults[[name]]), paste0("control's ", name))
  }
  control
}

glm_control <- function(model) {
  known <- intersect(names(model$control), c("epsilon", "maxit"))
  if (length(known) > 0) do.call(glm.control, model$control[known])
}

check_names <- function(given, known, owner) {
  unknown <- setdiff(given, known)
  if (length(unknown) > 0) {
    stop_input(owner, " cannot have ", toString(unknown), ". Choose from ", toString(known), ".")
  }
}

# mgcv takes a term's matrices without names, beside its named settings.
parametric_penalties <- function(model) {
  if (is.null(model$penalties)) return(NULL)
  lapply(model$penalties, function(penalty) c(penalty$S, penalty[names(penalty) != "S"]))
}

check_penalised_terms <- function(model, terms) {
  labels <- unlist(lapply(if (is.list(terms)) terms else list(terms), attr, "term.labels"))
  check_names(names(model$penalties), labels, "paraPen")
}

# A fit reports an sp for every penalty, but mgcv takes only one for smooths that share an id.
underlying_sp <- function(sp, call, data) {
  formulas <- if (is.list(call$formula)) call$formula else list(call$formula)
  linked <- function(smooth) "id" %in% names(smooth)
  if (is.null(sp) || !any(vapply(unlist(lapply(formulas, smooth_calls)), linked, NA))) return(sp)
  call$fit <- FALSE
  set_up <- eval(call, list(data = data), asNamespace("mgcv"))
  if (length(sp) != length(set_up$S)) return(sp)
  ids <- vapply(set_up$smooth, function(smooth) c(as.character(smooth[["id"]]), NA)[[1]], "")
  counts <- vapply(set_up$smooth, function(smooth) length(smooth[["S"]]), 0)
  repeated <- rep(duplicated(ids, incomparables = NA), counts)
  sp[!c(logical(length(sp) - length(repeated)), repeated)]
}

smooth_calls <- function(formula) {
  found <- terms(formula, specials = c("s", "te", "ti", "t2"))
  as.list(attr(found, "variables"))[1 + sort(unlist(attr(found, "specials")))]
}
