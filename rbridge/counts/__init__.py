"""Count models: zero inflation and Bayesian fits."""
