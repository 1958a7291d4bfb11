"""Seeds, threads, executors, extension, progress and Ctrl-C."""

import _thread
import io
import os
import signal
import sys
import threading
import types
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from support.maps import COLUMNS, grid

import fastdagar as fd
from fastdagar import _core, _fitted, _sample
from fastdagar._sampling.plans import plan
from fastdagar._sampling.run import RunBuilder

pytestmark = pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")

GRAPH = grid(4, islands=2)
DATA = fd.simulate(GRAPH, seed=1).assign(x=lambda frame: np.sin(frame.index))


def run(data=DATA, **options):
    options = {"draws": 40, "warmup": 60, "thin": 2, "seed": 1} | options
    return fd.fit("cases ~ x", data, GRAPH, **COLUMNS, **options)


def assert_same(one, other):
    assert one.to_datatree()["posterior"].equals(other.to_datatree()["posterior"])
    assert one.boundaries()["probability"].equals(other.boundaries()["probability"])


def after_segments(monkeypatch, count, action):
    add, calls = RunBuilder.add, iter(range(1, 10**9))

    def counting(self, segments):
        add(self, segments)
        if next(calls) == count:
            action()

    monkeypatch.setattr(RunBuilder, "add", counting)


@pytest.mark.parametrize("model", [None, "mardp", "joint-mdagar"])
def test_draws_depend_on_the_seed_alone(model):
    first = run(model=model, threads=1)
    assert_same(first, run(DATA.sample(frac=1, random_state=0), model=model, threads=3))
    assert_same(first, run(model=model, draws=13).extend(27))
    chains = [run(model=model, seed=seed)._posterior.run.draws["beta"] for seed in (1, 2)]
    assert len(np.unique(np.concatenate(chains)[:, -1, 0])) == 8


def test_spare_cores_take_replicas_and_change_no_draw(monkeypatch):
    given, target = [], _core.Target

    def spying(spec, monitor):
        given.append(spec["cores"])
        return target(spec, monitor)

    monkeypatch.setattr(_core, "Target", spying)
    alone, *shared = (run(model="mardp", chains=2, threads=count) for count in (1, 5, 64))
    assert given == [1, 2, 32]
    for result in shared:
        assert_same(alone, result)


def test_a_default_run_grows_until_it_converges_or_reaches_its_limit(monkeypatch):
    short = {"draws": 200, "thin": 1, "retunes": False}
    monkeypatch.setattr(_sample, "plan", lambda *a: replace(plan(*a), **short))
    default = {"model": "multi-iid", "draws": None, "thin": None}
    grown = run(**default, chains=1)
    thin = grown._posterior.run.thin
    assert thin in (3, 4)
    assert_same(grown, run(model="multi-iid", draws=200, thin=thin, chains=1))
    assert not grown.diagnostics.converged

    short["longest"] = 1000
    grown = run(**default | {"model": "seshared"}, chains=4)
    assert grown.diagnostics.converged
    assert 1 < grown._posterior.run.thin < 50


@pytest.mark.parametrize(
    ("needed", "second"), [(2, (20, 40, 3, 0)), (5, (15, 45, 4, 100)), (9, (0, 60, 4, 100))]
)
def test_a_run_goes_on_by_what_it_needs_and_warms_up_again_if_far_off(monkeypatch, needed, second):
    calls, extended = [], _sample.extended

    def spying(old, draws, retune=0, **options):
        calls.append((old.run.length, draws, old.run.thin, retune))
        return extended(old, draws, retune=retune, **options)

    monkeypatch.setattr(_sample, "extended", spying)
    monkeypatch.setattr(_sample, "plan", lambda *a: replace(plan(*a), draws=60))
    monkeypatch.setattr(_sample, "shortfall", lambda *_: needed)
    run(model="adaptive", draws=None, thin=None, warmup=100, chains=1)
    assert calls[:2] == [(0, 60, 1, 0), second]


def test_the_regions_that_mix_slowly_get_further_visits_which_a_saved_fit_keeps(
    monkeypatch, tmp_path
):
    graph = grid(10)
    data = fd.simulate(graph, "adaptive", seed=1)
    monkeypatch.setattr(_sample, "plan", lambda *a: replace(plan(*a), draws=40, thin=2, longest=1))
    monkeypatch.setattr(_sample, "shortfall", lambda *_: 1.5)
    sizes = np.full(100, np.inf)
    sizes[[7, 30]] = 100, 300
    monkeypatch.setattr(_sample, "regional_ess", lambda *_: sizes)
    result = fd.fit("cases ~ 1", data, graph, **COLUMNS, model="adaptive", chains=1, seed=1)
    result.save(tmp_path / "fit.nc")
    [state] = fd.load(tmp_path / "fit.nc").extend(1)._posterior.run.states
    visits = state["tuning.patches.0.visits"]
    assert (visits[7], visits[30], visits.sum()) == (3, 1, 4)

    sizes[:] = 300  # where all are slow, only the slowest get more
    sizes[7] = 5
    visits = _sample._patch_visits(
        plan(result._posterior.problem, fd.Adaptive(), result._posterior.priors),
        result._posterior,
        2,
        1,
    )
    assert (visits[7], visits.sum()) == (2, 2)


def test_the_region_whose_draws_wander_has_the_least_effective_size():
    posterior = run(model="adaptive", draws=200)._posterior
    phi = posterior.run.draws["phi"]
    phi[..., -1, 3] += np.cumsum(np.random.default_rng(0).normal(size=phi.shape[:2]), axis=1)
    sizes = _sample.regional_ess(posterior)
    assert sizes[3] < 0.5 * np.delete(sizes, 3).min()


def test_a_run_with_many_divergences_starts_over_once_with_shorter_steps(monkeypatch):
    def step(result):
        return np.nanmax(result._posterior.run.moves["whitened_hmc"][..., 3])

    options = {"model": "adaptive", "draws": None, "thin": None, "warmup": 300, "chains": 1}
    monkeypatch.setattr(_sample, "shortfall", lambda *_: 1)
    monkeypatch.setattr(_sample, "plan", lambda *a: replace(plan(*a), draws=40))
    usual = run(**options)
    monkeypatch.setattr(_sample, "divergences", lambda _: (40, 1.0))
    cautious = run(**options)
    assert (cautious._posterior.run.length, cautious._posterior.run.thin) == (40, 1)
    assert step(cautious) < 0.9 * step(usual)


def test_a_rho_at_the_end_of_its_range_is_no_divergence():
    graph = grid(10)
    risks = np.where(np.arange(100) % 10 < 5, 1.5, 1)
    data = pd.DataFrame({"region": graph.regions, "cases": 1e5 * risks, "expected": 1e5})
    result = fd.fit(
        "cases ~ 1", data, graph, region="region", expected="expected", model="adaptive", seed=1
    )
    assert np.median(result._posterior.run.draws["rho"]) > 0.9999
    assert result.diagnostics.converged
    assert result._posterior.run.thin <= 4


def test_ctrl_c_between_doublings_keeps_the_draws(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_fitted, "diagnose", interrupt)
    with pytest.warns(fd.ConvergenceWarning, match="interrupted after 1000 draws"):
        assert run(draws=None, thin=None, chains=1).interrupted


def test_a_picked_seed_is_recorded():
    first = run(seed=None)
    assert_same(first, run(seed=first.seed))
    assert first.seed != run(seed=None).seed


def test_processes_give_the_same_draws():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert_same(run(), run(executor=pool))


@pytest.mark.skipif(sys.platform == "win32", reason="kills with a POSIX signal")
def test_dask_gives_the_same_draws_when_a_worker_is_killed(monkeypatch):
    distributed = pytest.importorskip("distributed")
    expected, killed = run(), []
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with (
        distributed.LocalCluster(host="127.0.0.1", silence_logs=60, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))

        def kill():
            # Frozen first, so that it dies holding a segment that must run again elsewhere.
            os.kill(victim, signal.SIGSTOP)
            killed.append(threading.Timer(1, os.kill, (victim, signal.SIGKILL)))
            killed[0].start()

        after_segments(monkeypatch, 2, kill)
        assert_same(expected, run(executor=client))
        killed[0].join()
        assert victim not in client.run(os.getpid).values()


def test_ctrl_c_keeps_the_draws_and_the_run_can_go_on(monkeypatch):
    whole = run()
    after_segments(monkeypatch, 3, _thread.interrupt_main)
    with pytest.warns(fd.ConvergenceWarning, match=r"after 15 draws.*kept; result\.extend"):
        part = run()
    assert part.interrupted
    assert not part.diagnostics.converged
    rest = part.extend(25)
    assert not rest.interrupted
    assert_same(whole, rest)


def test_ctrl_c_in_warm_up_stops_the_threads():
    threading.Timer(0.5, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        run(warmup=2_000_000_000)
    assert not any(thread.name.startswith("fastdagar") for thread in threading.enumerate())


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_ctrl_c_stops_the_marginal_likelihood(monkeypatch):
    result, outcomes = run(model="mdagar"), []
    propose = _core.Ratios.at_proposals

    def interrupted(ratios, _, *arguments):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        outcomes.append("started")
        propose(ratios, 500_000, *arguments)
        outcomes.append("finished")

    monkeypatch.setattr(_core.Ratios, "at_proposals", interrupted)
    signal.siginterrupt(signal.SIGINT, False)  # As after importing polars: it breaks no wait.
    with pytest.raises(KeyboardInterrupt):
        result.marginal_likelihood(threads=1)
    signal.siginterrupt(signal.SIGINT, True)
    assert outcomes == ["started"]
    monkeypatch.undo()
    assert np.isfinite(result.marginal_likelihood().log)


def test_the_bar_shows_only_where_someone_is_watching(capsys, monkeypatch):
    run()
    assert capsys.readouterr() == ("", "")

    terminal = type("Terminal", (io.StringIO,), {"isatty": lambda self: True})()
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", terminal)
        run(progress=False)
        assert not terminal.getvalue()
        run()
    assert "100%" in terminal.getvalue()

    shell = types.SimpleNamespace(kernel=object())
    monkeypatch.setitem(sys.modules, "IPython", types.SimpleNamespace(get_ipython=lambda: shell))
    run()
    assert "100%" in capsys.readouterr().err
