"""From labels to a table, and from a column of that to fewer labels."""

from ._columns import STATISTICS
