# zeroinfl stops about 1e-7 short of the maximum, and a few Newton steps go the rest of the way.
# The parameters are those of the count part, those of the zero part, and log(theta).
polish_zinb <- function(params, y, x, z, exposure) {
  score <- function(at) zinb_score(at, y, x, z, exposure)
  steps <- list(ndeps = rep(1e-5, length(params)))
  information_at <- function(at) -stats::optimHess(at, function(at) 0, score, control = steps)
  inverse <- MASS::ginv(information_at(params), tol = 1e-12)
  for (attempt in 1:3) {
    step <- drop(inverse %*% score(params))
    # A long step means a parameter on its way to infinity, as when there are no excess zeros.
    if (max(abs(step)) > 0.01) break
    params <- params + step
  }
  list(params = unname(params), information = unname(information_at(params)))
}

# The gradient of the log-likelihood. Each record counts by its chance of not being an excess zero.
zinb_score <- function(params, y, x, z, exposure) {
  mu <- exp(drop(x %*% params[seq_len(ncol(x))]) + exposure)
  logit <- drop(z %*% params[ncol(x) + seq_len(ncol(z))])
  theta <- exp(params[length(params)])
  counted <- ifelse(y > 0, 1, stats::plogis(-theta * log1p(mu / theta) - logit))
  by_theta <- digamma(y + theta) - digamma(theta) - log1p(mu / theta) + (mu - y) / (theta + mu)
  c(crossprod(x, counted * theta * (y - mu) / (theta + mu)),
    crossprod(z, stats::plogis(-logit) - counted),
    theta * sum(counted * by_theta))
}
