# Count models: pscl's zeroinfl for maximum likelihood, and JAGS for the posterior.
include("polish_zinb.R")

# The matrices x and z hold their own intercepts. Returns the parameters with log(theta) last.
fit_zinb <- function(y, x, z, exposure) {
  data <- list(y = y, x = x, z = z, exposure = exposure)
  fit <- zeroinfl_from(data, NULL)
  # BFGS stops early on a flat ridge, and goes on when its curvature is reset.
  for (attempt in 1:20) {
    again <- zeroinfl_from(data, c(fit$coefficients, list(theta = fit$theta)))
    settled <- again$loglik - fit$loglik < 1e-10
    fit <- again
    if (settled) break
  }
  best <- polish_zinb(fit$optim$par, y, x, z, exposure)
  c(best, list(loglik = fit$loglik, converged = fit$converged && settled))
}

zeroinfl_from <- function(data, start) {
  control <- pscl::zeroinfl.control(start = start, reltol = 1e-15, maxit = 2000)
  # Its warnings concern starting values and standard errors, neither of which is used.
  suppressWarnings(pscl::zeroinfl(
    y ~ 0 + x + offset(exposure) | 0 + z,
    data = data, dist = "negbin", control = control, model = FALSE
  ))
}

# `starts` has the initial values and the seed of each chain. Returns, for each monitored node,
# its draws by element, iteration and chain.
sample_jags <- function(file, data, starts, monitored, warmup, draws) {
  inits <- lapply(unname(starts), function(start) {
    start$b <- c(start$b, NA) # the padding is a constant
    seed <- list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = start$seed)
    c(start[names(start) != "seed"], seed)
  })
  model <- rjags::jags.model(file, data, inits, length(inits), n.adapt = 0, quiet = TRUE)
  rjags::adapt(model, warmup, end.adaptation = TRUE, progress.bar = "none")
  samples <- rjags::jags.samples(model, monitored, draws, progress.bar = "none")
  lapply(samples, as.vector)
}

jags_version <- function() {
  as.character(rjags::jags.version())
}
