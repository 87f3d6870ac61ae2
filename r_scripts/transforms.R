# Transforms such as scale(x) depend on all the rows. New rows must get those of the fitted rows.

# The model frame of new rows, with each variable computed as it was in the fit.
frame_as_fitted <- function(terms, data, fitted, xlevels = NULL, idle = list()) {
  terms <- delete.response(terms)
  variables <- as.list(attr(terms, "variables"))
  recipes <- as.list(if (is.null(attr(terms, "predvars"))) variables else attr(terms, "predvars"))
  for (i in seq_along(variables)[-1]) {
    variable <- variables[[i]]
    unused <- idle[[deparse1(variable)]]
    if (!is.null(unused)) {
      recipes[[i]] <- take_rows(unused, rep(1, nrow(data)))
    } else if (is.call(variable) && reads_only(variable, names(fitted))) {
      recipes[[i]] <- value_as_fitted(variable, data, fitted)
    }
  }
  attr(terms, "predvars") <- as.call(recipes)
  model.frame(terms, data, na.action = na.pass, xlev = xlevels)
}

reads_only <- function(variable, columns) {
  read <- setdiff(all.vars(variable), setdiff(c("T", "F"), columns))
  length(read) > 0 && all(read %in% columns)
}

value_as_fitted <- function(variable, data, fitted) {
  frozen <- freeze(variable, fitted)
  whole <- evaluate(variable, fitted)
  some <- unique(round(seq(nrow(fitted), ceiling(nrow(fitted) / 2), length.out = 40)))
  again <- tryCatch(evaluate(frozen, fitted[some, , drop = FALSE]), error = function(e) NULL)
  if (same_values(again, take_rows(whole, some))) return(evaluate(frozen, data))
  looked_up(variable, whole, data, fitted)
}

# Write into an expression what the fitted rows decided: summaries, centres, knots and levels.
freeze <- function(expr, fitted) {
  if (!is.call(expr) || !any(all.vars(expr) %in% names(fitted))) return(expr)
  value <- evaluate(expr, fitted)
  if (NROW(value) != nrow(fitted)) return(value)
  label <- deparse1(expr)
  expr <- as.call(c(expr[[1]], lapply(as.list(expr)[-1], freeze, fitted)))
  name <- sub("^.*::", "", deparse1(expr[[1]]))
  if (name == "scale") {
    centre <- attr(value, "scaled:center")
    spread <- attr(value, "scaled:scale")
    return(call("scale", match.call(scale, expr)$x, if (is.null(centre)) FALSE else centre,
                if (is.null(spread)) FALSE else spread))
  }
  if (name == "cut") expr <- with_breaks(match.call(cut.default, expr), fitted)
  if (is.factor(value)) {
    return(as.call(list(with_levels, expr, levels(value), is.ordered(value), label)))
  }
  if (name %in% c("ns", "bs", "poly", "polym")) makepredictcall(value, expr) else expr
}

# The breaks of cut(x, 3), as its help page describes them.
with_breaks <- function(call, fitted) {
  count <- evaluate(call$breaks, fitted)
  if (length(count) > 1) return(call)
  ends <- range(evaluate(call$x, fitted))
  breaks <- seq(ends[[1]], ends[[2]], length.out = as.integer(count) + 1)
  breaks[c(1, length(breaks))] <- ends + c(-1, 1) * diff(ends) / 1000
  call$breaks <- breaks
  call
}

with_levels <- function(values, levels, ordered, label) {
  known <- factor(as.character(values), levels, ordered = ordered)
  if (anyNA(known)) {
    stop_input(label, " has levels that the fit never saw: ",
               toString(utils::head(unique(as.character(values[is.na(known)])), 5)),
               ". Predict at levels, and within ranges, of the fitted data.")
  }
  known
}

# A transform such as rank(x) has no value at a new x, but has one at each fitted x.
looked_up <- function(variable, whole, data, fitted) {
  key <- function(rows) {
    exact <- function(column) sprintf("%a", as.numeric(column))
    do.call(paste, unname(lapply(rows[intersect(all.vars(variable), names(fitted))], exact)))
  }
  old <- key(fitted)
  new <- key(data)
  if (identical(utils::head(new, length(old)), old) && length(new) <= length(old) + 1) {
    return(take_rows(whole, pmin(seq_along(new), length(old))))
  }
  if (!all(new %in% old) || !same_values(take_rows(whole, match(old, old)), whole)) {
    stop_input(deparse1(variable), " depends on all the fitted rows, and has no value for these ",
               "new ones. Compute it as a column of the data, and fit the model again.")
  }
  take_rows(whole, match(new, old))
}

evaluate <- function(expr, rows) {
  eval(expr, rows, asNamespace("mgcv"))
}

take_rows <- function(value, rows) {
  if (is.matrix(value)) value[rows, , drop = FALSE] else value[rows]
}

same_values <- function(first, second) {
  plain <- function(value) if (is.factor(value)) as.character(value) else as.vector(unclass(value))
  isTRUE(all.equal(plain(first), plain(second), tolerance = 1e-9))
}
