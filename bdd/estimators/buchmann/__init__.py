"""Buchmann and Grübel (2003, 2004): Panjer inversion, for whole and for continuous sizes.

The first paper is *Decompounding: an estimation problem for Poisson random sums*; the truncated variant is
from the second. This code departs from print:

- For the horse kicks, Cov(lambda, p_1) is 0.45135 and not 0.4531. The printed lambda 0.6069, se(p_2) 0.1060,
  Var p_2 2.2433 and Cov(lambda, p_4) 0.0456 are 0.60697, 0.10591, 2.24336 and 0.045546.
- The covariance of section 6.2 under a Poisson law holds only for 2 <= i <= j. The delta method is used
  throughout.
- Section 6.3 has the data say nothing of p_k from the largest total on. That holds only above it.
- Without zeros the paper sets lambda = p_1 = 1. Such data are refused, unless the rate is given.
- The distribution function needs no known rate: it can be estimated, and the variance allows for that.
- `poisson_test` is a one-sided test built on the paper's variance of p_1, at the sample mean.
"""
