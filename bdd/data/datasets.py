"""Two classic count tables. Only their frequencies are on record, so the totals come sorted."""

import numpy as np
from numpy.typing import NDArray

__all__ = ["horse_kicks", "plants"]


def horse_kicks() -> NDArray[np.int64]:
    """Deaths by horse kick in 200 corps-years of the Prussian cavalry (von Bortkewitsch, 1898).

    Examples
    --------
    >>> np.bincount(horse_kicks()).tolist()
    [109, 65, 22, 3, 1]
    """
    return np.repeat(np.arange(5), [109, 65, 22, 3, 1])


def plants() -> NDArray[np.int64]:
    """Plants counted in each of 500 plots of equal area (Evans, 1953).

    Examples
    --------
    >>> len(plants()), int(plants().max())
    (500, 12)
    """
    return np.repeat(np.arange(13), [274, 71, 58, 36, 20, 12, 10, 7, 6, 3, 0, 2, 1])
