"""What a program has to import before it can start."""

import pickle
import subprocess
import sys

import pytest

import bdd
from bdd.cli import main
from bdd.mcmc.settings import KERNELS, PRIOR_CHOICES

HEAVY = {"jax", "scipy", "matplotlib", "jinja2", "arviz", "numpyro", "sympy", "xarray"}


def imported(script):
    script += "\nimport sys; print(*sys.modules)"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_importing_bdd_imports_no_library():
    assert not imported("import bdd; dir(bdd)") & {*HEAVY, "numpy", "pandas"}


@pytest.mark.slow
def test_help_and_inspect_need_neither_jax_nor_scipy(tmp_path):
    (plain := tmp_path / "plain.csv").write_text("total\n0\n2\n1\n")
    (dated := tmp_path / "dated.csv").write_text(
        "part,2024-01,2024-02,2024-03,2024-04\na,,2,,1\nb,1,,3,\nc,,,4,\n"
    )
    lines = [["--help"], ["--version"], *([name, "--help"] for name in main.commands)]
    lines += [["inspect", str(plain)], ["inspect", str(dated), "--by", "part", "--json"]]
    script = f"from bdd.cli import main\nfor line in {lines}: assert not main(line, standalone_mode=False)"
    assert not imported(script) & HEAVY


@pytest.mark.slow
def test_a_name_can_be_first_used_while_jax_traces():
    script = """
import bdd, jax
def function(nu):
    bdd.fit_many, bdd.estimators
    return bdd.log_pmf(1, nu)
with jax.checking_leaks():
    assert abs(jax.jit(function)(jax.numpy.ones(1)) + 1) < 1e-6
"""
    assert "bdd.law.pmf" in imported(script)


def test_the_flags_offer_what_the_library_does():
    choices = {option.name: getattr(option.type, "choices", ()) for option in main.commands["fit"].params}
    assert (list(choices["prior"]), list(choices["kernel"])) == (list(PRIOR_CHOICES), list(KERNELS))


def test_public_names_behave_as_if_imported_at_once():
    assert dir(bdd) == sorted(bdd.__all__)
    assert pickle.loads(pickle.dumps([bdd.fit, bdd.Posterior])) == [bdd.fit, bdd.Posterior]
    assert bdd.errors.InputError is bdd.InputError
    assert not any(hasattr(bdd, name) for name in ("nothing", "no.thing", "", "__main__"))
