"""Regions, their neighbours and their order."""

from fastdagar._graph.graph import Graph

__all__ = ["Graph"]
