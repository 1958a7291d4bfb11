"""What a fit cost in processor time, and whether it converged."""

import time

from fastdagar import _core
from fastdagar._sampling.plans import plan


def convergence(result, started):
    """`started` is the processor time before the fit. It counts all chains."""
    checks = result.diagnostics
    run = result._posterior.run
    return {
        "converged": checks.converged,
        "r_hat": checks.r_hat,
        "ess": checks.ess,
        "sweeps": run.length * run.thin,
        "cpu_seconds": time.process_time() - started,
        "problems": checks.problems,
    }


def seconds_per_sweep(result, sweeps):
    """Of the fit's first chain, as it goes on."""
    fitted, monitor = result._posterior, _core.Monitor()
    spec = plan(fitted.problem, fitted.model, fitted.priors, fitted.dynamics).spec
    target = _core.Target(spec, monitor)
    started = time.process_time()
    target.sample(fitted.run.states[0], 1, sweeps, monitor)
    return (time.process_time() - started) / sweeps
