"""A loaded fit is the saved one; a bad file is refused; an old file is never harmed."""

import json
import multiprocessing
import os
import signal
import subprocess
import sys
from dataclasses import replace

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support.fits import COLUMNS, counts, plain_fit, short_fit, square_fit

import fastdagar as fd
from fastdagar._data.redesign import new_design
from fastdagar._models.models import ALIASES
from fastdagar._storage import container, record

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")


def awkward_fit():
    """Weights, coordinates, a formula per outcome, censoring, a matrix prior, the largest seed."""
    graph = fd.Graph.from_edges(
        [("a", "b"), ("b", "c"), ("c", "d")],
        regions=list("dcbae"),
        weights=[1, 2.5, 0.5],
        coordinates=np.arange(10).reshape(5, 2) ** 2,
    )
    data = counts(list("abcde"), ["u", "v"])
    data.loc[6, "cases"] = np.nan
    return short_fit(
        {"u": "cases ~ x", "v": "cases ~ 1"},
        data,
        graph,
        **COLUMNS,
        censored=(3, np.inf),
        model=fd.MARDP("car", order=["v", "u"]),
        priors=fd.Priors(covariance=fd.InverseWishart(4, [[1, 0.2], [0.2, 1]])),
        seed=2**64 - 1,
        thin=2,
    )


FITS = {
    "polygons": square_fit,
    "awkward": awkward_fit,
    "gaussian": lambda: plain_fit("gaussian"),
    "continuous": lambda: square_fit("mdagar"),
}


@pytest.fixture
def saved(tmp_path):
    return square_fit().save(tmp_path / "fit.nc")


@pytest.mark.parametrize("make", FITS.values(), ids=FITS)
def test_a_loaded_fit_is_the_same_fit(make, tmp_path):
    first = make()
    second = fd.load(first.save(tmp_path / "fit é.nc"))
    for name in ("model", "priors", "graph", "outcomes", "seed", "interrupted"):
        assert getattr(second, name) == getattr(first, name)
    assert repr(second) == repr(first)
    for name in ("boundaries", "risks", "summary"):
        pd.testing.assert_frame_equal(
            getattr(second, name)(), getattr(first, name)(), check_exact=True
        )
    np.testing.assert_array_equal(second.graph._coordinates, first.graph._coordinates)
    if first.graph._geometry is not None:
        assert second.graph._geometry.crs == first.graph._geometry.crs
        assert second.graph._geometry.geom_equals_exact(first.graph._geometry, 0).all()

    first, second = first.extend(5), second.extend(5)
    xr.testing.assert_identical(second.to_datatree(), first.to_datatree())
    pd.testing.assert_frame_equal(second.boundaries(), first.boundaries(), check_exact=True)


def test_an_interrupted_fit_stays_so(tmp_path):
    posterior = plain_fit()._posterior
    cut = fd.Fit(replace(posterior, run=replace(posterior.run, interrupted=True)))
    assert fd.load(cut.save(tmp_path / "fit.nc")).interrupted


def test_the_report_names_the_release_that_ran_the_chains(tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(record, "package_version", lambda: "0.0.7")
        path = plain_fit().save(tmp_path / "fit.nc")
    again = fd.load(fd.load(path).save(path, overwrite=True))
    assert "in fastdagar 0.0.7" in again.report(tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", ALIASES.values(), ids=ALIASES)
def test_every_model_survives_json(model):
    assert record._rebuild(json.loads(json.dumps(record._describe(model)))) == model


def test_xarray_opens_the_file_and_phi_is_stored_once(saved):
    with xr.open_datatree(saved) as tree:
        xr.testing.assert_equal(tree["posterior"], square_fit().to_datatree()["posterior"])
        assert not [name for name in tree["fastdagar"].data_vars if "phi" in name]


def test_a_copy_that_another_program_wrote_loads(saved, tmp_path):
    with xr.open_datatree(saved) as tree:
        tree.attrs["project"] = "mine"
        tree.to_netcdf(tmp_path / "copy.nc", engine="h5netcdf")
    assert repr(fd.load(tmp_path / "copy.nc")) == repr(square_fit())


def test_any_changed_byte_is_noticed(saved):
    whole = saved.read_bytes()
    for position in range(0, len(whole) - container._SEAL_SIZE, 499):
        saved.write_bytes(whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :])
        with pytest.raises(fd.InputError, match="is damaged"):
            fd.load(saved)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_file_cut_short_is_refused(saved, share):
    os.truncate(saved, int(share * saved.stat().st_size))
    with pytest.raises(fd.InputError, match="is damaged"):
        fd.load(saved)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda file: file["posterior/phi"].__setitem__((0, 0, 0, 0), 9), "contents have changed"),
        (lambda file: file.__delitem__("fastdagar/states"), "a part is missing"),
        (lambda file: file.attrs.modify("fastdagar_format", 9), "later version.*format 9.*Upgrade"),
        (lambda file: file.attrs.__delitem__("fastdagar_format"), "did not write it"),
    ],
)
def test_an_edited_file_is_refused(saved, edit, message):
    os.truncate(saved, saved.stat().st_size - container._SEAL_SIZE)
    with h5py.File(saved, "r+") as file:
        edit(file)
    with pytest.raises(fd.InputError, match=message):
        fd.load(saved)


def test_chains_whose_moves_have_changed_go_on_from_their_positions(tmp_path, monkeypatch):
    graph = fd.Graph.from_edges([(0, 1), (1, 2), (2, 3)])
    data = fd.simulate(graph, "adaptive", seed=1)
    columns = {name: name for name in ("region", "outcome", "expected")}
    result = fd.fit("cases ~ 1", data, graph, **columns, model="adaptive", draws=10, thin=1, seed=1)
    for state in result._posterior.run.states:
        state["tuning.retired.0.visits"] = state.pop("tuning.patches.0.visits")
    with monkeypatch.context() as patch:
        patch.setattr(record, "STATES_VERSION", 2)
        result.save(tmp_path / "fit.nc")
    draws = fd.load(tmp_path / "fit.nc").extend(5)._posterior.run.draws["phi"]
    assert draws.shape[1] == 15
    np.testing.assert_array_equal(draws[:, :10], result._posterior.run.draws["phi"])


def test_states_and_classes_of_a_later_version_are_refused(saved, monkeypatch):
    monkeypatch.delitem(record._CLASSES, "MARDP")
    with pytest.raises(fd.InputError, match=r"later version.*MARDP"):
        fd.load(saved)
    monkeypatch.setattr(record, "STATES_VERSION", record.STATES_VERSION - 1)
    with pytest.raises(fd.InputError, match=r"later version.*states"):
        fd.load(saved)


def test_another_layout_or_sampler_is_refused(tmp_path, monkeypatch):
    path = square_fit("mdagar").save(tmp_path / "fit.nc")
    layout = record.theta_layout
    monkeypatch.setattr(record, "theta_layout", lambda spec: layout(spec)[::-1])
    with pytest.raises(fd.InputError, match=r"later version.*another layout"):
        fd.load(path)
    monkeypatch.delitem(record.SAMPLERS, "gaussian")
    with pytest.raises(fd.InputError, match=r"later version.*sampler 'gaussian'"):
        fd.load(path)


def test_new_data_get_the_same_design_after_loading(tmp_path):
    data = counts(range(20), ["a"]).assign(
        text=list("pqrs") * 5,
        band=pd.cut(np.arange(20), [-1, 6, 13, 20]),
        rank=pd.Categorical([3, 1, 2, 2, 1] * 4, categories=[3, 2, 1, 0]),
        flag=np.arange(20) % 7 == 0,
        year=pd.array([2018, 2019, 2019] * 6 + [2018] * 2, "Int64"),
    )
    graph = fd.Graph.from_edges([(i, i + 1) for i in range(19)]).reorder(list(range(20)))
    formula = "cases ~ ns(x, 2) + text + band + rank + flag + factor(year)"
    first = short_fit(formula, data, graph, **COLUMNS, model="iid", draws=4, warmup=0)
    problem = fd.load(first.save(tmp_path / "fit.nc"))._posterior.problem
    assert problem.columns == first._posterior.problem.columns
    rows = [17, 3]
    again = new_design(problem, 0, data.iloc[rows], str)
    np.testing.assert_allclose(again, problem.designs[0][rows], atol=1e-12)


@pytest.mark.parametrize("path", ["absent.nc", ".", "", None, 3, __file__])
def test_what_is_not_a_fit_is_refused(path):
    with pytest.raises(fd.InputError):
        fd.load(path)


@pytest.mark.parametrize(
    ("method", "name"), [("save", "a.nc"), ("report", "a.html"), ("export_boundaries", "a.gpkg")]
)
def test_nothing_is_overwritten_without_the_flag(method, name, tmp_path):
    write, path = getattr(square_fit(), method), tmp_path / name
    path.write_bytes(b"old")
    path.chmod(0o600)
    mode = path.stat().st_mode
    with pytest.raises(fd.InputError, match="overwrite=True"):
        write(path)
    assert path.read_bytes() == b"old"
    assert write(path, overwrite=True).stat().st_size > 1000
    assert path.stat().st_mode == mode
    assert list(tmp_path.iterdir()) == [path]
    with pytest.raises(fd.InputError, match="no folder"):
        write(tmp_path / "absent" / name)


def test_a_save_that_fails_leaves_only_the_old_file(saved, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    old = saved.read_bytes()
    monkeypatch.setattr(container, "_seal", full_disk)
    with pytest.raises(OSError, match="No space"):
        plain_fit().save(saved, overwrite=True)
    assert saved.read_bytes() == old
    assert list(saved.parent.iterdir()) == [saved]


def test_a_factor_models_file_does_not_grow_with_the_pairs_of_outcomes(tmp_path):
    data = counts(list("abcde"), [f"d{k}" for k in range(60)])
    edges = list(zip("abcd", "bcde", strict=True))
    result = fd.fit(
        "cases ~ 1", data, edges, **COLUMNS, model="factors", draws=20, warmup=2, seed=1
    )
    file, pairs = result.save(tmp_path / "fit.nc"), result._posterior.run.draws["correlation"]
    assert file.stat().st_size < pairs.nbytes
    np.testing.assert_allclose(fd.load(file)._posterior.run.draws["correlation"], pairs)


def test_a_file_that_xarray_has_open_loads(saved):
    with xr.open_datatree(saved) as tree:
        assert len(fd.load(saved).graph) == tree["posterior"].sizes["region"]


def test_a_full_disk_is_an_error_and_the_fit_can_be_saved_elsewhere(saved):
    pytest.importorskip("resource")
    code = """if True:
        import gc, resource, sys, fastdagar as fd
        result, (_, most) = fd.load(sys.argv[1]), resource.getrlimit(resource.RLIMIT_FSIZE)
        for room in (100, 20_000, int(sys.argv[2]) - 10):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, most))
            try:
                result.save(sys.argv[1], overwrite=True)
            except OSError as error:
                print(error)
            gc.collect()
        resource.setrlimit(resource.RLIMIT_FSIZE, (most, most))
        fd.load(result.save(sys.argv[1] + "2"))
    """
    before = saved.read_bytes()
    said = subprocess.check_output([sys.executable, "-c", code, saved, str(len(before))], text=True)
    assert said.count(f"File too large: '{saved}'") == 3
    assert saved.read_bytes() == before


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_save_that_is_killed_half_way_leaves_the_old_file_whole(saved):
    old, other = saved.read_bytes(), plain_fit()

    def save_and_die():
        # The first array to be written takes the process down, with the file open.
        h5py.Dataset.__setitem__ = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        other.save(saved, overwrite=True)

    process = multiprocessing.get_context("fork").Process(target=save_and_die)
    process.start()
    process.join(60)
    assert process.exitcode == -signal.SIGKILL
    assert saved.read_bytes() == old
    assert fd.load(saved).outcomes == square_fit().outcomes
