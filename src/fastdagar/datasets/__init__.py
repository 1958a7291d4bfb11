"""Real counts with their maps, for examples and trials."""

from fastdagar.datasets._dataset import Dataset
from fastdagar.datasets._north_carolina import north_carolina_sids

__all__ = ["Dataset", "north_carolina_sids"]
