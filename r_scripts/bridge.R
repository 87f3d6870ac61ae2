# The frame round every call from Python, and helpers that the other scripts share.

# Run a function under fixed options. Its warnings and its error come back as text.
guarded_call <- function(fun, args) {
  restore <- standard_settings()
  on.exit(restore())
  warnings <- character()
  outcome <- tryCatch(
    withCallingHandlers(
      list(value = do.call(fun, args)),
      warning = function(condition) {
        warnings <<- c(warnings, conditionMessage(condition))
        tryInvokeRestart("muffleWarning")
      },
      message = function(condition) tryInvokeRestart("muffleMessage")
    ),
    input_error = function(condition) list(input_error = conditionMessage(condition)),
    error = function(condition) list(error = conditionMessage(condition)),
    interrupt = function(condition) list(error = "interrupted")
  )
  as_utf8(c(outcome, list(warnings = unique(warnings))))
}

# Unmarked text would be misread once the caller's locale is back.
as_utf8 <- function(value) {
  if (is.list(value)) value[] <- lapply(value, as_utf8)
  if (is.character(value)) enc2utf8(value) else value
}

# Other users of the same R process may have changed these. Returns the function that undoes it.
standard_settings <- function() {
  old <- options(
    contrasts = c(unordered = "contr.treatment", ordered = "contr.poly"),
    na.action = "na.omit", OutDec = ".", scipen = 0, digits = 7, warn = 0, useFancyQuotes = FALSE
  )
  collation <- Sys.getlocale("LC_COLLATE")
  characters <- Sys.getlocale("LC_CTYPE")
  Sys.setlocale("LC_COLLATE", "C")
  for (locale in c("C.UTF-8", "en_US.UTF-8")) {
    if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
  }
  function() {
    options(old)
    Sys.setlocale("LC_COLLATE", collation)
    Sys.setlocale("LC_CTYPE", characters)
  }
}

# An error that is the user's to mend. Python raises it as an InputError.
stop_input <- function(...) {
  stop(errorCondition(paste0(...), class = "input_error"))
}

# Evaluate `expr` as after set.seed(seed) in a new session, and leave R's own stream as it was.
with_seed <- function(seed, expr) {
  saved <- globalenv()[[".Random.seed"]]
  on.exit(
    if (is.null(saved)) {
      rm(".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", saved, envir = globalenv()) # nolint: object_name_linter.
    }
  )
  set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  expr
}

# Each script gets an environment of its own. `include("other.R")` in it brings in another.
load_script <- function(path) {
  script <- new.env(parent = environment(load_script))
  script$include <- function(name) {
    sys.source(file.path(dirname(path), name), envir = script, keep.source = FALSE)
  }
  script$include(basename(path))
  script
}

# tw() and other families look for mgcv's functions on the search path, and formulas for ns and bs.
attach_mgcv <- function() {
  library(stats)
  library(splines)
  library(mgcv)
  NULL
}

r_version <- function() {
  as.character(getRversion())
}

load_package <- function(package) {
  loadNamespace(package)
  utils::packageDescription(package, fields = "Version")
}

blas_library <- function() {
  extSoftVersion()[["BLAS"]]
}

# Reaches mgcv's compiled code and the BLAS, which loading the package does not.
trial_fit <- function() {
  mgcv::gam(dist ~ s(speed, k = 4), data = datasets::cars)$deviance
}
