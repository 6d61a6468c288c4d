"""Jongbloed, van der Meulen and van der Vaart (2005): Ornstein-Uhlenbeck processes and their laws.

The paper is *Nonparametric inference for Lévy driven Ornstein-Uhlenbeck processes*. This code departs from
print:

- The estimator of the intensity divides by the step.
- Its upward bias is that of exp(-intensity step). The intensity itself is biased downwards.
- The line search minimises e c_1 + e^2 c_2 / 2. The printed objective lacks the half; its minimiser is right.
- The density's Fourier sum is tapered, and under a heavy tail it is repeated on finer grids near zero.
"""
