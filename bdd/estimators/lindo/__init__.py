"""Lindo, Zuyev and Sagitov (2017): ChF and CoF, which fit a measure on a grid."""
