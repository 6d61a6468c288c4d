"""ChF in plain NumPy and SciPy: the rival in `estimators_speed`, and a reference for the tests."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]


def basis(jumps: Real, nodes: Real) -> Complex:
    """The matrix that takes rates to the logarithm of the characteristic function."""
    return np.expm1(1j * np.outer(nodes, jumps))


def gauss_newton(matrix: Complex, ecf: Complex, start: Real) -> Real:
    """Projected Gauss-Newton on `scipy.optimize.nnls`, with the stopping rule of `bdd`."""
    nu, phi = start, np.exp(matrix @ start)
    for _ in range(200):
        slope = phi[:, None] * matrix
        jacobian, residual = np.vstack([slope.real, slope.imag]), _stack(phi - ecf)
        gradient = 2 * residual @ jacobian / len(ecf)
        if gradient.min() >= -1e-8 and gradient[nu > 0].max(initial=0) <= 1e-8:
            break
        step = optimize.nnls(jacobian, jacobian @ nu - residual)[0] - nu
        loss = residual @ residual / len(ecf)
        for _ in range(50):
            phi = np.exp(matrix @ (nu + step))
            if np.vdot(phi - ecf, phi - ecf).real / len(ecf) <= loss + 1e-4 * gradient @ step:
                break
            step = step / 2
        nu = nu + step
    return nu


def quasi_newton(matrix: Complex, ecf: Complex, start: Real) -> Real:
    """L-BFGS-B with an exact gradient."""

    def loss(nu: Real) -> tuple[float, Real]:
        phi = np.exp(matrix @ nu)
        gap = phi - ecf
        return np.vdot(gap, gap).real / len(ecf), 2 * ((gap.conj() * phi) @ matrix).real / len(ecf)

    bounds, options = optimize.Bounds(0, np.inf), {"gtol": 1e-8, "ftol": 0}
    return optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options).x


def _stack(values: Complex) -> Real:
    return np.concatenate([values.real, values.imag])
