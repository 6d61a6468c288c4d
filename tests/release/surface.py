"""What a program can rely on in the importable `bdd`, and what a later version breaks of it.

To hold a new release, run this file on its checkout: ``python tests/release/surface.py``. It writes
``surface-VERSION.json`` beside itself, which is never edited again.
"""

import enum
import inspect
import json
import warnings
from contextlib import chdir
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
from click.testing import CliRunner

import bdd
from bdd import estimators
from bdd.cli import main

# models/ is not installed, and the manual offers its files as examples to copy.
MODULES = {"bdd": bdd, "bdd.datasets": bdd.datasets} | {
    name: import_module(name)
    for name in ("bdd.estimators", "bdd.estimators.core", "bdd.priors", "bdd.symbolic")
}
# Calls return these, and nobody builds one, so their constructors are free to change.
RESULTS = ("Posterior", "Bootstrap", "Estimate")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Released defaults that may be spelled otherwise. test_programs.py holds what they mean.
SAME_MEANING = {("prior", "'sparse'", "None")}


def describe():
    """Facts by name. The first word of a name is the kind of fact, and picks its rule in `RULES`."""
    with TemporaryDirectory() as folder, chdir(folder), warnings.catch_warnings():
        warnings.simplefilter("ignore", bdd.FitWarning)
        facts = dict([*modules(), *commands(), *results(), *printed()])
    return json.loads(json.dumps(facts))


def breaks(released, now):
    """A sentence for each released fact that no longer holds."""
    return [
        f"{name}: {fault}"
        for name, fact in released.items()
        for fault in (RULES[name.split()[0]](fact, now[name]) if name in now else ["is gone"])
    ]


def _kept(released, now):
    return [f"{name} is gone" for name in released if name not in now]


def _in_order(released, now):
    order = [name for name in now if name in released]
    return _kept(released, now) or ([f"the order is now {order}"] if order != released else [])


def _same(released, now):
    return [] if released == now else [f"was {released}, and is now {now}"]


def _callable_alike(released, now):
    faults = _kept(released, now)
    for name, (position, kind, default) in now.items():
        if name not in released:
            faults += [f"{name} is new and required"] * (default is None and not kind.startswith("VAR"))
            continue
        old_position, old_kind, old_default = released[name]
        if old_kind in POSITIONAL and position != old_position:
            faults.append(f"{name} moved from position {old_position} to {position}")
        if kind not in (old_kind, "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} is now {kind}")
        if old_default not in (None, default) and (name, old_default, default) not in SAME_MEANING:
            faults.append(f"the default of {name} was {old_default}, and is now {default}")
    return faults


RULES = {"names": _kept, "columns": _in_order, "exact": _same, "call": _callable_alike}


def parameters(function):
    """Each parameter's position (None if it has none), kind and default (None if it is required)."""
    return {
        p.name: [
            position if p.kind.name in POSITIONAL else None,
            p.kind.name,
            None if p.default is p.empty else repr(p.default),
        ]
        for position, p in enumerate(inspect.signature(function).parameters.values())
    }


def modules():
    for parent, module in MODULES.items():
        yield f"names {parent}", sorted(module.__all__)
        for name in module.__all__:
            value, path = getattr(module, name), f"{parent}.{name}"
            if isinstance(value, type):
                yield from _class(path, value)
            elif callable(value):
                yield f"call {path}", parameters(value)


def _class(path, cls):
    public = [getattr(m, name) for m in MODULES.values() for name in m.__all__]
    bases = [b for b in cls.__mro__[1:] if b in public or not b.__module__.startswith(("bdd", "abc"))]
    yield f"names bases of {path}", [base.__name__ for base in bases]
    if issubclass(cls, enum.Enum):
        yield f"names {path}", [f"{member.name} = {member.value}" for member in cls]
    elif issubclass(cls, tuple):
        yield f"exact fields of {path}", cls._fields  # one more would break unpacking
    elif not issubclass(cls, BaseException) and not path.endswith(RESULTS):
        yield f"call {path}", parameters(cls)


def members(path, value):
    """The attributes and methods of an object, without those that another library's base class gives it."""
    foreign = [base for base in type(value).__mro__ if not base.__module__.startswith("bdd")]
    names = [name for name in dir(value) if name[0] != "_"]
    own = [name for name in names if not any(hasattr(base, name) for base in foreign)]
    yield f"names {path}", own
    for name in names:
        found = inspect.getattr_static(value, name)
        if isinstance(found, staticmethod) or inspect.isfunction(found):
            if found.__module__.startswith("bdd"):
                yield f"call {path}.{name}", parameters(getattr(value, name))
        elif name in own and isinstance(table := getattr(value, name), pd.DataFrame):
            yield from columns(f"{path}.{name}", table)
    if isinstance(value, tuple):
        yield f"exact fields of {path}", value._fields


def columns(path, table):
    yield f"columns {path}", [str(name) for name in table]
    yield f"names index of {path}", [name for name in table.index.names if name is not None]
    yield f"names attrs of {path}", list(table.attrs)


def results():
    kicks, quiet = bdd.datasets.horse_kicks(), {"progressbar": False}
    posterior = bdd.fit(kicks, seed=1, **quiet)
    forecast, plugin = posterior.predict(), estimators.panjer(kicks, "plugin")
    process = estimators.GammaOU(3, 2)
    path = process.simulate(200, seed=1)
    estimates = {
        "panjer()": plugin,
        "chf()": estimators.chf(kicks),
        "cof()": estimators.cof(kicks),
        "jump_cdf()": estimators.jump_cdf(kicks),
        "ou()": estimators.ou(path),
        "self_decomposable()": estimators.self_decomposable(path),
    }
    objects = estimates | {
        "fit()": posterior,
        "fit().predict()": forecast,
        "fit().check()": posterior.check(),
        "fit().loo()": posterior.loo(),
        "fit().compare_priors()": posterior.compare_priors(["smooth"], **quiet),
        "panjer().bootstrap()": (resampled := plugin.bootstrap(20, seed=1)),
        "poisson_test()": estimators.poisson_test(kicks),
        "GammaOU()": process,
        "GammaOU().formulas()": process.formulas(),
        "InverseGaussianOU()": estimators.InverseGaussianOU(2, 1),
        "CompoundPoisson()": bdd.CompoundPoisson([0.5, 0.25]),
    }
    for name, value in objects.items():
        yield from members(name, value)
    # A prior's methods serve the sampler. Its fields serve the user.
    for name in bdd.priors.__all__:
        if not inspect.isabstract(prior := getattr(bdd.priors, name)):
            fields = ["name", *parameters(prior)]
            yield f"names {name}()", [field for field in fields if hasattr(prior, field)]

    Path("long.csv").write_text("part,total,exposure,frequency,censored\na,0,1,2,0\na,1,2,1,1\n")
    Path("wide.csv").write_text("part,2024-01,2024-02,2024-03\na,0,1,0\nb,2,0,1\n")
    many = pd.DataFrame({"part": "a", "total": kicks})
    tables = {f"{name}.table()": estimate.table() for name, estimate in estimates.items()} | {
        "fit().summary()": posterior.summary(),
        "fit().events()": posterior.events(),
        "fit().compare_estimates()": posterior.compare_estimates(),
        "fit().predict().table()": forecast.table(),
        "fit().predict().summary()": pd.DataFrame(forecast.summary()),
        "panjer().bootstrap().summary()": resampled.summary(),
        "panjer().confint()": plugin.confint(),
        "panjer().covariance()": plugin.covariance(),
        "jump_cdf().confint()": estimates["jump_cdf()"].confint(),
        "fit_many()": bdd.fit_many(many, "part", seed=1, predict=1, quantiles=[0.95], **quiet),
        "increments()": bdd.increments([0, 2, 3], [100, 103, 103]),
        "read(long)": bdd.read("long.csv", by="part"),
        "read(wide)": bdd.read("wide.csv", by="part"),
    }
    for name, table in tables.items():
        yield from columns(name, table)
    for name in ("fit().summary()", "fit().predict().summary()", "panjer().bootstrap().summary()"):
        yield f"columns rows of {name}", [str(row) for row in tables[name].index]
    yield "columns rows of fit_many()", tables["fit_many()"]["quantity"].tolist()
    yield "columns rows of fit().check().table", posterior.check().table.index.tolist()

    for name, file in posterior.to_csv("tables", **quiet).items():
        yield f"columns of the file {name}: {file.name}", list(pd.read_csv(file, encoding="utf-8-sig"))
    idata = posterior.add_log_likelihood()
    for group in ("posterior", "sample_stats", "observed_data", "log_likelihood"):
        variables = idata[group].variables
        yield f"names idata.{group}", [f"{name}{variables[name].dims}" for name in variables]


def commands():
    yield "names bdd --help", [*main.commands, *(flag for p in main.params for flag in p.opts)]
    for name, command in main.commands.items():
        for p in command.params:
            info = p.to_info_dict()
            default = info["default"] if isinstance(info["default"], int | float | str) else None
            for flag in [*p.opts, *p.secondary_opts]:
                takes = 0 if info.get("is_flag") else p.nargs
                yield (
                    f"exact bdd {name} {flag}",
                    {"values": takes, "default": default, "required": p.required},
                )
                allows = [*getattr(p.type, "choices", []), *["repeats"] * p.multiple]
                yield f"names what bdd {name} {flag} allows", allows


def printed():
    Path("kicks.csv").write_text("total,frequency\n0,109\n1,65\n2,22\n3,3\n4,1\n")
    pd.DataFrame({"part": "a", "total": np.tile([0, 1, 0, 2], 10)}).to_csv("parts.csv", index=False)
    for line in (
        "inspect kicks.csv",
        "fit kicks.csv --seed 1 --predict 1 --quantile 0.95 --csv out.csv",
        "fit parts.csv --by part --seed 1 --csv out.csv",
        "report kicks.csv --seed 1 --no-sensitivity",
    ):
        output = CliRunner().invoke(main, f"{line} --json", catch_exceptions=False).stdout
        yield f"names bdd {line} --json", sorted(set(keys(json.loads(output))))
        if "--csv" in line:
            yield f"columns bdd {line}", list(pd.read_csv("out.csv", encoding="utf-8-sig"))


def keys(value, path=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield path + key
            yield from keys(inner, f"{path}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from keys(inner, path)


if __name__ == "__main__":
    lines = [f" {json.dumps(name)}: {json.dumps(fact)}" for name, fact in describe().items() if fact != []]
    Path(__file__).with_name(f"surface-{bdd.__version__}.json").write_text(
        "{\n" + ",\n".join(lines) + "\n}\n"
    )
