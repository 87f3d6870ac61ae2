# Writes renv.lock from the packages that r_scripts/ really uses, as installed here.
# Run it from the repository's root: Rscript scripts/write_renv_lock.R

used_packages <- function(path) {
  tokens <- getParseData(parse(path, keep.source = TRUE))
  tokens$text[tokens$token == "SYMBOL_PACKAGE"]
}

installed <- installed.packages()
scripts <- list.files("r_scripts", pattern = "[.]R$", full.names = TRUE)
direct <- unique(unlist(lapply(scripts, used_packages)))
base <- rownames(installed)[installed[, "Priority"] %in% "base"]
needs <- function(packages, recursive) {
  setdiff(unlist(tools::package_dependencies(packages, installed, recursive = recursive)), base)
}
packages <- sort(setdiff(union(direct, needs(direct, TRUE)), base), method = "radix")

record <- function(package) {
  list(
    Package = package,
    Version = packageDescription(package, fields = "Version"),
    Source = "Repository",
    Repository = "CRAN",
    Requirements = I(sort(as.character(needs(package, FALSE)), method = "radix"))
  )
}

lock <- list(
  R = list(
    Version = as.character(getRversion()),
    Repositories = list() # renv then uses the user's own mirror
  ),
  Packages = sapply(packages, record, simplify = FALSE)
)
jsonlite::write_json(lock, "renv.lock", auto_unbox = TRUE, pretty = TRUE)
