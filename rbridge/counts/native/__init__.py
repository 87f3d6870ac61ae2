"""Count models without R: likelihood, Newton's method and posterior sampling."""
