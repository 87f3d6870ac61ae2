"""Response distributions, links and likelihoods."""
