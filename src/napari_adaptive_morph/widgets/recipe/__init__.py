"""The Recipe widget, and its window for folders."""

from .widget import RecipeWidget
