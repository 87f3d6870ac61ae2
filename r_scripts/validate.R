# R's side of the validation cases that are not model fits.

tweedie_log_density <- function(y, mu, p, phi) {
  mapply(function(y, mu, phi) mgcv::ldTweedie(y, mu, p, phi)[[1]], y, mu, phi)
}

# The probability of a zero, then of each interval between the edges.
tweedie_probabilities <- function(edges, mu, p, phi) {
  density <- function(y) exp(mgcv::ldTweedie(y, mu, p, phi)[, 1])
  between <- function(low, high) integrate(density, low, high, rel.tol = 1e-9)$value
  c(density(0), mapply(between, edges[-length(edges)], edges[-1]))
}

# Signs are arbitrary, so each component's largest loading is made positive.
principal_components <- function(x) {
  pca <- prcomp(x, scale. = TRUE)
  signs <- apply(pca$rotation, 2, function(loadings) sign(loadings[[which.max(abs(loadings))]]))
  list(eigenvalues = pca$sdev^2, loadings = sweep(pca$rotation, 2, signs, "*"),
       scores = sweep(pca$x, 2, signs, "*"))
}

shipped_data <- function(package, name) {
  columns <- as.list(getExportedValue(package, name))
  lapply(columns, function(column) if (is.factor(column)) as.character(column) else column)
}
