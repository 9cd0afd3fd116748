"""Structures and their sizes, in images with noise and an uneven ground."""

from ._decomposition import Decomposition
from ._settings import Settings
