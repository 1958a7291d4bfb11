import functools
import http.server
import shutil
import threading
from importlib.resources import files

import geopandas
import numpy as np
import pandas as pd
import pytest
from support.files import edge_set

import fastdagar as fd


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    """The address of a loopback server, and the folder that it serves."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (folder := tmp_path / "served").mkdir()
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", folder
        server.shutdown()


def test_north_carolina():
    counts, graph = fd.datasets.north_carolina_sids()
    totals = counts.groupby("period")[["cases", "expected"]].sum()
    assert totals.to_numpy() == pytest.approx(np.array([[667, 667], [836, 836]]))
    assert (len(counts), len(graph.regions), len(graph.edges)) == (200, 100, 245)
    assert graph._names[graph.regions.index("37001")] == "Alamance"


def test_the_simulated_deaths_are_fixed_and_follow_their_true_rates():
    deaths, graph = fd.datasets.simulated_deaths()
    assert graph == fd.datasets.north_carolina_sids().graph
    assert (len(deaths), deaths["deaths"].sum()) == (30_000, 99_966)  # the manual's figures need it
    totals = deaths.assign(mean=deaths.eval("population * true_rate"))
    totals = totals.groupby(["fips", "cause"])[["deaths", "mean"]].sum()
    assert totals.eval("(deaths - mean) ** 2 / mean").mean() == pytest.approx(1, abs=0.25)

    keys = ["fips", "year", "sex", "age", "population"]
    everyone = fd.datasets.simulated_deaths(all_causes=True).counts.set_index(keys)
    others = everyone["deaths"] - deaths.groupby(keys)["deaths"].sum()
    assert (others >= 0).all()
    assert others.sum() > deaths["deaths"].sum()


def test_california_is_downloaded_once_and_repaired_if_damaged(shared, mirror, tmp_path):
    (source, served), folder, cache = mirror, shared / "data" / "california", tmp_path / "cache"
    shutil.copytree(folder / "upstream", served, dirs_exist_ok=True, copy_function=shutil.copyfile)
    counts, graph = fd.datasets.california_cancers(cache=cache, source=source)
    tidy = pd.read_csv(folder / "counts.csv", dtype={"fips": str})[counts.columns]
    pd.testing.assert_frame_equal(counts.astype({"cancer": str}), tidy, check_dtype=False)
    assert edge_set(graph.edges) == edge_set(
        pd.read_csv(folder / "edges.csv", dtype=str).to_numpy()
    )

    (served / "SIR_adjusted.csv").unlink()
    (cache / "smoking.csv").write_text("damaged")
    assert fd.datasets.california_cancers(cache=cache, source=source).counts.equals(counts)


def test_an_absent_or_altered_download_is_refused(mirror, tmp_path):
    (source, served), cache = mirror, tmp_path / "cache"
    with pytest.raises(OSError, match=r"Cannot download.*404"):
        fd.datasets.california_cancers(cache=cache, source=source)
    (served / "SIR_adjusted.csv").write_text("a,b\n1,2\n")
    with pytest.raises(OSError, match="hash differs"):
        fd.datasets.california_cancers(cache=cache, source=source)
    assert not cache.exists()


def test_north_carolina_equals_its_source():
    source = geopandas.read_file(files("libpysal") / "examples" / "sids2" / "sids2.shp")
    counts, graph = fd.datasets.north_carolina_sids()
    late = source.set_index("FIPS").loc[counts["fips"][100:], ["SID79", "BIR79"]]
    assert counts[["cases", "births"]][100:].to_numpy().tolist() == late.to_numpy().tolist()
    original = fd.Graph.from_geometry(source.set_crs(4267, allow_override=True), "FIPS")
    assert graph == original
    assert graph._geometry.to_wkb().tolist() == original._geometry.to_wkb().tolist()
