import base64
import io
import json
import re
from dataclasses import replace
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bdd
from bdd.data.observations import observe
from bdd.law.sizes import Sizes

HOSTILE = "=<script>alert(1)</script> {{ 7 * 7 }} $x^$"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_offline_page_that_opens_with_findings(plants, tmp_path):
    path = plants.report(tmp_path / "fit.html", progressbar=False)
    page = Page(path)
    assert list(tmp_path.iterdir()) == [path]
    assert not plt.get_fignums()
    assert all(link.startswith("data:") for link in page.links)
    assert not {"script", "link"} & set(page.tags)
    assert page.tags.count("img") == 6
    parts = [
        "Findings",
        "Rates and sizes",
        "Forecast",
        "Diagnostics",
        "Checks",
        "Sensitivity",
        "Data and settings",
    ]
    assert re.search(".*".join(parts), page.text, re.DOTALL)
    rate = plants.summary().loc["rate"]
    assert (
        f"About {rate['mean']:.3f} events happen per observation (95% interval {rate['lower']:.3f}"
        in page.text
    )
    for text in "This is more than plain Poisson", "seed=1", f"bdd {bdd.__version__}", "smooth":
        assert text in page.text
    first = next(link for link in page.links if link.startswith("data:text/csv"))
    table = pd.read_csv(io.BytesIO(base64.b64decode(first.split(",")[1])), index_col=0)
    pd.testing.assert_frame_equal(table, plants.summary())


def test_names_from_a_file_stay_text(fit, tmp_path):
    rows = "".join(f"{total},2\n" for total in [0, 1, 0, 3, 0, 1])
    (tmp_path / "a&b.csv").write_text(f"{HOSTILE},Years\n{rows}")
    posterior = fit(bdd.read(tmp_path / "a&b.csv", total=1, exposure="years"), chains=1, draws=1)
    page = Page(posterior.report(tmp_path / "fit.html", title=HOSTILE, sensitivity=False))
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 3
    for text in (
        "a&b.csv",
        "per unit of \u201cYears\u201d",
        "has not converged",
        "Other priors were not tried",
    ):
        assert text in page.text
    paths = posterior.to_csv(tmp_path / "tables", sensitivity=False)
    assert pd.read_csv(paths["about"], index_col=0).loc["total column", "value"] == f"'{HOSTILE}"


def test_a_failed_check_heads_the_report(with_draws, tmp_path):
    sizes = Sizes.up_to(300, -40, pool_above=4)
    totals = bdd.simulate(sizes.expand(0.3 / np.abs(sizes.mean)), np.linspace(0.1, 8, 200), 1, min_jump=-40)
    posterior = with_draws(np.outer([1, 1.1, 1.2, 1.3], 1 / np.abs(sizes.mean)), sizes, totals)
    text = Page(posterior.report(tmp_path / "fit.html", sensitivity=False)).text
    assert text.index("The model does not fit these data") < text.index("events happen per")


def test_tables_export_at_full_precision(plants, tmp_path):
    paths = plants.to_csv(tmp_path, prob=0.9, exposure=4, progressbar=False)
    assert set(paths.values()) == set(tmp_path.iterdir())
    tables = {name: pd.read_csv(path, index_col=0) for name, path in paths.items()}
    pd.testing.assert_frame_equal(tables["summary"], plants.summary(0.9), rtol=1e-12)
    pd.testing.assert_frame_equal(tables["forecast"], plants.predict(4).summary(), rtol=1e-12)
    assert tables["jump_prob"]["mean"].sum() == pytest.approx(1)
    assert tables["prior_loo"]["difference"].min() < 0
    assert len(tables["prior_intervals"]) == 3 * 13


def test_a_bad_path_is_refused(kicks, tmp_path):
    with pytest.raises(bdd.InputError, match="no folder"):
        kicks.report(tmp_path / "missing" / "fit.html")
    with pytest.raises(bdd.InputError, match="takes a folder"):
        kicks.to_csv(tmp_path / "summary.csv")
    assert not list(tmp_path.iterdir())


def test_labels_come_from_names_and_from_the_readers_attrs():
    def labels_of(totals, exposure):
        return observe(totals, exposure).labels

    assert labels_of([1], None) == labels_of(pd.Series([1], name=0), 2) == {}
    assert labels_of(pd.Series([1], name="Claims"), pd.Series([1], name="Years")) == {
        "total": "Claims",
        "exposure": "Years",
    }
    assert labels_of(pd.DataFrame({"Claims": [1]}), None) == {"total": "Claims"}
    frame = bdd.read(io.StringIO("Claims,Years\n1,2\n0,1\n"), total="claims", exposure="years")
    assert labels_of(frame["total"], frame["exposure"]) == labels_of(frame, None)
    frame.attrs |= {"source": object(), "notes": [b"\xff"]}
    assert json.loads(json.dumps(labels_of(frame, None)))["exposure"] == "Years"


def test_doubts_stand_above_the_findings(with_draws, tmp_path):
    fit = with_draws([1.0], Sizes.up_to(1), [0, 2, 1])._fit
    doubted = bdd.Posterior(replace(fit, data=replace(fit.data, doubts=("<b>Two days are absent.",))))
    text = Page(doubted.report(tmp_path / "fit.html", sensitivity=False)).text
    assert text.index("<b>Two days are absent.") < text.index("Findings")
    assert text.count("Two days") == 1
