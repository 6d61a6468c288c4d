"""Compiled code is kept between processes, and nothing that befalls the folder changes a result."""

import json
import os
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bdd
from bdd.mcmc.chain import State
from bdd.native import cache, shelf
from bdd.native.cache import Kept
from bdd.native.descriptions import ForeignError, describe, rebuild
from bdd.native.loops import double_precision, padded
from bdd.priors import Sparse

pytestmark = pytest.mark.xla
posix = pytest.mark.skipif(not hasattr(os, "geteuid"), reason="needs owners and modes")
X = np.arange(3.0)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch, capfd):
    monkeypatch.setenv("BDD_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(cache, "source_digest", lambda: cache._IMPORTED_SOURCE)
    yield tmp_path / "cache" / "compiled"
    assert capfd.readouterr() == ("", "")


def traces(x=X, origin=padded, **static):
    """Whether a call has to trace, with nothing in memory, as in a new process. The result is checked."""
    traced = []

    def function(state, unused, shift, **static):
        traced.append(True)
        return State(state.rng + shift, None, {"a": [2 * state.rng, (shift,)]})

    with double_precision():
        found = Kept(function, tuple(static), origin)(State(x, None, {}), X, shift=1, **static)
    assert jax.tree.structure(found) == jax.tree.structure(State(0, None, {"a": [0, (0,)]}))
    assert [leaf.tolist() for leaf in jax.tree.leaves(found)] == [list(x + 1), list(2 * x), 1]
    assert found.rng.dtype == x.dtype
    return bool(traced)


@posix
def test_code_is_kept_where_only_its_owner_can_reach_it(folder):
    assert [traces(), traces(), traces(X + 5)] == [True, False, False]
    assert [stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())] == [0o700, 0o600]


@pytest.mark.parametrize(
    "change",
    [{"x": np.arange(4.0)}, {"x": np.arange(3)}, {"origin": describe}, {"prior": Sparse(a=0.5)}],
    ids=["shape", "dtype", "function", "static"],
)
def test_another_call_has_its_own_entry(change):
    usual = {"prior": Sparse()}
    assert [traces(**usual), traces(**usual | change)] == [True, True]
    assert [traces(**usual), traces(**usual | change)] == [False, False]


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("bdd.native.cache._IMPORTED_SOURCE", "edited"),
        ("bdd.native.cache.processor", lambda: ["another"]),
        ("jax.__version__", "0.0"),
        ("jaxlib.__version__", "0.0"),
        ("sys.version", "3.0"),
    ],
)
def test_other_surroundings_have_their_own_entry(name, value, monkeypatch):
    traces()
    monkeypatch.setattr(name, value)
    assert [traces(), traces()] == [True, False]


def test_flags_and_options_count_if_they_can_change_code(monkeypatch):
    traces()
    with jax.log_compiles():
        assert not traces()
    with jax.default_matmul_precision("highest"):
        assert traces()
    monkeypatch.setenv("XLA_FLAGS", "--xla_cpu_enable_fast_math=true")
    assert traces()


def test_a_class_or_function_of_the_users_is_never_kept(folder):
    @dataclass(frozen=True)
    class Own(Sparse):
        __module__, __qualname__ = Sparse.__module__, Sparse.__qualname__

    assert all([traces(prior=Sparse()), traces(prior=Own()), traces(prior=Own())])
    assert all([traces(origin=traces), traces(origin=traces)])
    assert len(list(folder.iterdir())) == 1
    for function in (jax.vmap(padded), lambda: None):
        with pytest.raises(ForeignError):
            describe(function)


def test_nothing_is_stored_once_the_source_has_changed_under_the_process(folder, monkeypatch):
    monkeypatch.setattr(cache, "source_digest", lambda: "edited")
    assert traces()
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    "damage",
    [
        lambda path, whole: path.write_bytes(b""),
        lambda path, whole: path.write_bytes(whole[:-100]),
        lambda path, whole: path.write_bytes(whole[:-500] + bytes([whole[-500] ^ 1]) + whole[-499:]),
        lambda path, whole: shelf.write(path, whole[32:].partition(b"\n")[0] + b"\nno code"),
        lambda path, whole: shelf.write(path, b"no header"),
        pytest.param(lambda path, whole: path.chmod(0o666), marks=posix),
        pytest.param(lambda path, whole: (path.unlink(), os.mkfifo(path)), marks=posix),
    ],
    ids=["empty", "cut", "one bit", "not code", "not an entry", "open to others", "pipe"],
)
def test_a_damaged_entry_is_replaced(damage, folder):
    traces()
    (path,) = folder.iterdir()
    damage(path, path.read_bytes())
    assert [traces(), traces()] == [True, False]


def test_an_entry_under_another_name_is_refused():
    first, second = (shelf.folder() / (digit * 64) for digit in "12")
    shelf.write(first, b"code")
    shutil.copy(first, second)
    assert [shelf.read(first), shelf.read(second)] == [b"code", None]


@posix
@pytest.mark.parametrize("mode", [0o770, 0o707, None], ids=["group", "all", "another's"])
def test_a_folder_that_others_can_write_to_is_not_used(mode, folder, monkeypatch):
    traces()
    if mode:
        folder.chmod(mode)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert all([traces(), traces(np.arange(3))])
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize("step", ["tempfile.mkstemp", "os.replace"], ids=["read-only", "full"])
def test_a_folder_that_takes_nothing_is_still_read(step, folder, monkeypatch):
    def refuse(*args):
        raise OSError

    traces()
    monkeypatch.setattr(step, refuse)
    monkeypatch.setattr(os, "utime", refuse)
    assert [traces(), traces(np.arange(3)), traces(np.arange(3))] == [False, True, True]
    assert len(list(folder.iterdir())) == 1


@pytest.mark.parametrize("value", ["off", "", "0", "file/below"])
def test_no_folder(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    monkeypatch.setenv("BDD_CACHE_DIR", value)
    assert all([traces(), traces()])
    assert os.listdir() == ["file"]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other places")
def test_the_default_is_the_users_cache_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("BDD_CACHE_DIR")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert shelf.folder() == tmp_path / "bdd" / "compiled"


def test_the_least_recently_used_entries_make_room(monkeypatch):
    monkeypatch.setattr(shelf, "MOST_BYTES", 3500)
    paths = [shelf.folder() / (digit * 64) for digit in "01234"]
    (other := shelf.folder() / "notes.txt").write_bytes(bytes(9000))
    for age, path in enumerate(paths[:3]):
        shelf.write(path, bytes(1000))
        os.utime(path, (age, age))
    shelf.read(paths[0])
    shelf.write(paths[3], bytes(1000))
    shelf.write(paths[4], bytes(4000))
    assert set(shelf.folder().iterdir()) == {paths[0], paths[2], paths[3], other}


def test_a_reader_among_writers_sees_whole_entries():
    path = shelf.folder() / ("0" * 64)
    contents = [bytes([i]) * 50_000 * (i + 1) for i in range(4)]
    with ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda content: shelf.write(path, content) or shelf.read(path), contents * 20))
    assert set(seen) <= set(contents)
    assert list(path.parent.iterdir()) == [path]


def test_under_a_transformation_it_is_plain_jit(folder):
    with double_precision():
        assert jax.grad(Kept(lambda x: x * x, origin=padded))(3.0) == 6
    assert not folder.exists()


@given(
    st.recursive(
        st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
        lambda inner: (
            st.lists(inner)
            | st.tuples(inner)
            | st.dictionaries(st.text(), inner)
            | st.tuples(*[inner] * 4).map(State._make)
        ),
        max_leaves=8,
    )
)
def test_descriptions_survive_json(tree):
    assert repr(rebuild(json.loads(json.dumps(describe(tree))))) == repr(tree)


def run(script, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=cwd, env=environment | variables
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout.splitlines()


@pytest.mark.slow
def test_a_second_process_compiles_nothing_and_gives_the_same_numbers():
    """ChF calls LAPACK."""
    script = """
import bdd, jax
events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
before = dict(jax.config.values)
posterior = bdd.fit(bdd.datasets.horse_kicks(), seed=1, progressbar=False)
print(posterior.summary().to_numpy().tolist(), bdd.estimators.chf(bdd.datasets.plants()).nu.tolist())
print(any("compile" in name for name in events), before == jax.config.values)
"""
    first, second = run(script), run(script)
    assert first[0] == second[0]
    assert [first[1], second[1]] == ["True True", "False True"]


@pytest.mark.slow
def test_with_jaxs_own_cache_and_an_edited_source(tmp_path):
    script = """
import jax, numpy
from bdd.native.cache import Kept
from bdd.native.loops import double_precision, padded
def function(x):
    print("traced")
    return jax.numpy.fft.irfft(jax.numpy.linalg.cholesky(x) + 2)[0, 0]
with double_precision():
    print(Kept(function, origin=padded)(4 * numpy.eye(2)))
"""
    copy = shutil.copytree(Path(bdd.__file__).parent, tmp_path / "bdd")
    theirs = {
        "JAX_COMPILATION_CACHE_DIR": str(tmp_path / "jax"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert run(script, tmp_path, BDD_CACHE_DIR="off", **theirs) == ["traced", "3.0"]
    assert [run(script, tmp_path, **theirs) for _ in range(2)] == [["traced", "3.0"], ["3.0"]]
    with (copy / "priors" / "sparse.py").open("a") as source:
        source.write("# edited\n")
    assert [run(script, tmp_path, **theirs) for _ in range(2)] == [["traced", "3.0"], ["3.0"]]
