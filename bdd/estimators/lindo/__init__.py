"""Lindo, Zuyev and Sagitov (2017): ChF and CoF, which fit a measure on a grid.

The paper is *Nonparametric estimation for compound Poisson process via variational analysis on measures*.
This code departs from print:

- The difference operator is U_x F(y) = F(y - x) - F(y). The paper subtracts F(x).
- Self-convolution integrates F(x - y) dF(y), and not F(y) F(x - y) dy.
- In MAKESTEP the printed budget grows on removal, the index starts at 0, and the closed form is off by one.
  Here the budget shrinks, from the largest gradient down. What is left goes to the smallest gradient, if that
  is negative.
- The gradient of order 1 (19) lacks both -F(y) terms and an inner h. Here gradients are automatic.
- The compensator in q_2 adds a drift, so it is left out: sin(tx).
- The grid's spacing is printed as 2 Delta with "Delta = 0.25". It is taken to be 0.25.
- No window is stated for ChF. It is [0, pi / spacing] here, so the printed losses cannot be compared.
- ChF takes unequal exposures.
- The error of 0.9235 for CoF of order 2 on sizes 1 + Poisson(1) is not reproduced; see docs/validation.md.
- The estimates for pounds and euros are not stable across lags. The daily rate falls from 3.47 at lag 1 to
  0.30 at lag 8, while the implied standard deviation stays within 0.0034 to 0.0036.
"""
