"""Likelihoods that are made from other likelihoods."""
