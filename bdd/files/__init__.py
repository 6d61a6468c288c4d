"""Read totals from CSV files and workbooks, as people really save them."""

from bdd.files.reader import read

__all__ = ["read"]
