"""A pandas index or table as arrays of numbers and a description in JSON, so that nothing is pickled."""

from __future__ import annotations

import datetime
import json
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Arrays = dict[str, NDArray[Any]]


def pack(values: pd.Index | pd.DataFrame | None, arrays: Arrays) -> Any:
    """Describe `values`, and add the arrays that the description names to `arrays`."""
    if values is None:
        return None
    if isinstance(values, pd.DataFrame):
        columns = [pack(pd.Index(column, tupleize_cols=False), arrays) for _, column in values.items()]
        return {"kind": "table", "columns": columns, "index": pack(values.index, arrays)}
    if isinstance(values, pd.MultiIndex):
        levels = [pack(values.get_level_values(k), arrays) for k in range(values.nlevels)]
        return {"kind": "levels", "levels": levels}
    return {"name": _plain(values.name), "dtype": str(values.dtype)} | _flat(values, arrays)


def _flat(index: pd.Index, arrays: Arrays) -> dict[str, Any]:
    def kept(values: Any) -> str:
        name = f"array_{len(arrays)}"
        arrays[name] = np.asarray(values)
        return name

    if isinstance(index, pd.RangeIndex):
        return {"kind": "range", "range": [index.start, index.stop, index.step]}
    if isinstance(index, pd.CategoricalIndex):
        categories = pack(index.categories, arrays)
        return {"kind": "categories", "codes": kept(index.codes), "of": categories, "ordered": index.ordered}
    if isinstance(index, pd.IntervalIndex):
        ends = [pack(end, arrays) for end in (index.left, index.right)]
        return {"kind": "intervals", "ends": ends, "closed": index.closed}
    if isinstance(index, pd.PeriodIndex):
        return {"kind": "periods", "values": kept(index.asi8), "freq": index.freqstr}
    if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex):
        try:
            pd.api.types.pandas_dtype(str(index.dtype))
        except TypeError:  # a time zone without a name: keep what its clocks showed
            index = index.tz_localize(None)
        return {"kind": "times", "dtype": str(index.dtype), "values": kept(index.asi8), "freq": index.freqstr}
    if isinstance(index.dtype, np.dtype) and index.dtype.kind in "biuf":
        return {"kind": "numbers", "values": kept(index.astype(np.uint8) if index.dtype == bool else index)}
    codes, labels = pd.factorize(index)
    text = json.dumps([_plain(label) for label in labels]).encode()
    return {"kind": "labels", "codes": kept(codes), "json": kept(np.frombuffer(text, np.uint8))}


def unpack(described: Any, arrays: Arrays) -> Any:
    """What `pack` was given."""
    if described is None:
        return None
    if described["kind"] == "table":
        columns = [unpack(column, arrays) for column in described["columns"]]
        table = pd.DataFrame(
            {k: column.array for k, column in enumerate(columns)}, unpack(described["index"], arrays)
        )
        return table.set_axis([column.name for column in columns], axis=1)
    if described["kind"] == "levels":
        return pd.MultiIndex.from_arrays([unpack(level, arrays) for level in described["levels"]])
    index = _unflat(described, arrays)
    index.name = _label(described["name"])
    return index


def _unflat(described: dict[str, Any], arrays: Arrays) -> pd.Index:
    kind, dtype = described["kind"], described["dtype"]
    if kind == "range":
        return pd.RangeIndex(*described["range"])
    if kind == "categories":
        codes, categories = arrays[described["codes"]], unpack(described["of"], arrays)
        return pd.Index(pd.Categorical.from_codes(codes, categories, described["ordered"]))
    if kind == "intervals":
        left, right = (unpack(end, arrays) for end in described["ends"])
        return pd.IntervalIndex.from_arrays(left, right, described["closed"])
    if kind == "labels":
        labels = [_label(label) for label in json.loads(arrays[described["json"]].tobytes())]
        index = pd.Index([*labels, None], dtype=object, tupleize_cols=False)[arrays[described["codes"]]]
        with suppress(TypeError, ValueError, ImportError, NotImplementedError):  # a type of another pandas
            if isinstance(wanted := pd.api.types.pandas_dtype(dtype), pd.api.extensions.ExtensionDtype):
                return index.astype(wanted)
        return index
    values = arrays[described["values"]]
    if kind == "periods":
        return pd.PeriodIndex.from_ordinals(values, freq=described["freq"])
    index = pd.Index(values).astype(dtype)
    if kind == "times":
        with suppress(ValueError):  # a calendar whose name does not say it all
            index.freq = described["freq"]
    return index


def _plain(label: Any) -> Any:
    """A label in JSON's terms. One of an unusual class becomes its text."""
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    if isinstance(label, datetime.date):
        return {"time" if isinstance(label, datetime.datetime) else "date": label.isoformat()}
    label = label.item() if isinstance(label, np.number | np.bool_) else label
    return label if isinstance(label, str | int | float | None) else str(label)


def _label(plain: Any) -> Any:
    if isinstance(plain, dict):
        return pd.Timestamp(plain["time"]) if "time" in plain else datetime.date.fromisoformat(plain["date"])
    return tuple(map(_label, plain)) if isinstance(plain, list) else plain
