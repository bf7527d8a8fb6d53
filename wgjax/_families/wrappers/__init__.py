"""This package makes likelihoods from other likelihoods. `shifted` is a short example."""
