"""Descriptions of models, priors and likelihoods. Nothing here samples."""
