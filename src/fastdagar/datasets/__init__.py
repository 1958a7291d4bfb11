"""Counts with their maps, for examples and trials."""

from fastdagar.datasets._california import california_cancers
from fastdagar.datasets._dataset import Dataset
from fastdagar.datasets._north_carolina import north_carolina_sids
from fastdagar.datasets._simulated import simulated_deaths

__all__ = ["Dataset", "california_cancers", "north_carolina_sids", "simulated_deaths"]
