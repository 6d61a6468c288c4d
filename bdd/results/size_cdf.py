"""The distribution function of the sizes, with its uncertainty."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from bdd.data.columns import column
from bdd.results.effects import FIGURES, figures
from bdd.results.record import Fit, in_parts


def size_cdf(fit: Fit, x: Any, prob: float) -> pd.DataFrame:
    sizes = column("x", [x] if np.isscalar(x) or getattr(x, "ndim", 1) == 0 else x).values
    parts = in_parts(np.arange(len(sizes)), len(fit.draws))
    found = np.vstack([figures(fit.sizes.cdf(sizes[part].astype(float)), prob) for part in parts])
    return pd.DataFrame(np.nan if fit.unit_unknown else found, pd.Index(sizes, name="size"), FIGURES)
