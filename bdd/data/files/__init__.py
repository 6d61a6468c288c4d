"""Read totals from CSV files and workbooks, as people really save them."""

from bdd.data.files.reader import read

__all__ = ["read"]
