"""Buchmann and Grübel (2003, 2004): Panjer inversion, for whole and for continuous sizes."""
