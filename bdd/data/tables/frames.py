"""Tables and columns of other libraries, as those of pandas."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np
import pandas as pd

from bdd.errors import InputError

_PLAIN = ("builtins", "numpy", "pandas", "jax", "jaxlib")


def as_pandas(data: Any) -> Any:
    """A table or column of xarray, Polars, Arrow or the like as a DataFrame or Series; all else as it is."""
    if type(data).__module__.partition(".")[0] in _PLAIN:
        return data
    xarray = sys.modules.get("xarray")
    if xarray is not None and isinstance(data, xarray.DataArray | xarray.Dataset):
        return _from_xarray(data)
    import narwhals.stable.v2 as narwhals

    arrow = sys.modules.get("pyarrow")
    if arrow is not None and isinstance(data, arrow.RecordBatch):
        data = arrow.Table.from_batches([data])
    table = narwhals.from_native(data, allow_series=True, pass_through=True)
    if isinstance(table, narwhals.LazyFrame):
        table = table.collect()
    if isinstance(table, narwhals.Series):
        return _from_column(table, narwhals)
    if not isinstance(table, narwhals.DataFrame):
        return data
    if table.implementation.is_pandas():
        return table.to_native()
    columns = {column.name: _from_column(column, narwhals) for column in table.iter_columns()}
    return pd.DataFrame(columns, copy=False)


def has_labels(data: Any) -> bool:
    """Whether a column of another library labels its rows, as a Series does."""
    return bool(getattr(data, "indexes", None)) or isinstance(getattr(data, "index", None), pd.Index)


def _from_xarray(data: Any) -> Any:
    if hasattr(data, "data_vars"):
        if not data.sizes:
            raise InputError(
                "The Dataset has no dimension, and so no rows. Pass one with a value for each period."
            )
        return data.to_dataframe()
    if not data.ndim:
        return data.to_numpy()
    if data.ndim > 1:
        return data
    series = data.to_series()
    # xarray makes up these names for a dimension that has none.
    return series.rename_axis(None) if series.index.name in ("index", "dim_0") else series


def _from_column(column: Any, narwhals: Any) -> pd.Series:
    """Through NumPy, since Polars would need pyarrow to make a Series itself."""
    kind, name = column.dtype, column.name or None
    if kind == narwhals.Datetime and kind.time_zone:
        moments = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.Series(moments, name=name).dt.tz_localize("UTC").dt.tz_convert(kind.time_zone)
    if kind in (narwhals.Categorical, narwhals.Enum):
        column = column.cast(narwhals.String)
    elif kind == narwhals.Decimal:
        column = column.cast(narwhals.Float64)
    elif kind.is_nested():
        return pd.Series(column.to_list(), name=name, dtype=object)
    return pd.Series(np.asarray(column.to_numpy()), name=name, copy=False)
