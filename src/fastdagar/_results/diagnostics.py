"""Has the run converged? Judged on what users read: boundaries, risks and slopes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fastdagar._arrays import Floats
from fastdagar._data.problem import INTERCEPT
from fastdagar._models.models import MARDP, Model
from fastdagar._results.comparisons import comparisons, estimate
from fastdagar._results.mixing import r_hat_and_ess
from fastdagar._results.posterior import Posterior
from fastdagar._results.variables import scalar_label, scalars

# The usual 1.01 is for one quantity. The worst of thousands exceeds it by chance in a sound run.
LARGEST_R_HAT = 1.05
LARGEST_EDGE_GAP = 0.2
LARGEST_EDGE_MCSE = 0.015


@dataclass(frozen=True)
class Diagnostics:
    """Whether a run can be trusted, and why not.

    Attributes:
        problems: What is wrong, in plain words. Empty if the run converged.
        advice: What to try, if anything is wrong.
        r_hat: The largest rank-normalised R-hat over the risks and the identified parameters.
        ess: The least bulk effective sample size over the same.
        edge_gap: The largest difference between two chains in an edge's probability. None for
            a model that has no boundary probabilities of its own.
        edge_mcse: The mean Monte Carlo error of those probabilities, or None.
    """

    problems: tuple[str, ...]
    advice: str
    r_hat: float
    ess: float
    edge_gap: float | None
    edge_mcse: float | None

    @property
    def converged(self) -> bool:
        """True if no check found a problem."""
        return not self.problems

    def __str__(self) -> str:
        if not self.converged:
            return " ".join(["The run has not converged.", *self.problems, self.advice])
        text = (
            f"Converged: R-hat at most {self.r_hat:.3f}, effective draws at least {self.ess:,.0f}"
        )
        if self.edge_mcse is not None:
            text += f", Monte Carlo error of boundary probabilities {self.edge_mcse:.3f} on average"
        return text + "."


def least_ess(model: Model) -> int:
    # Large counts pin their cells to the atoms, so a few of the MARDP's risks and slopes mix ten
    # times slower than its boundaries. 100 holds their error to a tenth of their posterior sd.
    return 100 if isinstance(model, MARDP) else 400


def diagnose(posterior: Posterior) -> Diagnostics:
    problems = []
    if posterior.run.interrupted:
        problems.append("It was interrupted.")

    labels, r_hats, sizes = _mixing(posterior)
    r_hat = ess = float("nan")
    if np.isnan(sizes).all():
        problems.append("The chains are too short to judge.")
    else:
        r_hat, ess = float(np.nanmax(r_hats)), float(np.nanmin(sizes))
        if r_hat > LARGEST_R_HAT:
            problems.append(
                f"The chains disagree on {labels[np.nanargmax(r_hats)]}: R-hat is {r_hat:.2f}, "
                f"and should be under {LARGEST_R_HAT}."
            )
        if ess < (needed := least_ess(posterior.model)):
            problems.append(
                f"The draws of {labels[np.nanargmin(sizes)]} are worth only {ess:.0f} independent "
                f"ones, and {needed} are needed."
            )

    gap = mcse = None
    if posterior.run.tallies and len(posterior.problem.graph._pairs):
        gap, edge, mcse = _edge_agreement(posterior)
        if gap > LARGEST_EDGE_GAP:
            problems.append(
                f"The chains disagree on boundaries: for {edge}, two chains' probabilities "
                f"differ by {gap:.2f}."
            )
        if mcse > LARGEST_EDGE_MCSE:
            problems.append(
                f"Boundary probabilities have a Monte Carlo error of {mcse:.3f} on average, and "
                f"should have under {LARGEST_EDGE_MCSE}: another seed may choose other boundaries."
            )
    advice = _advice(posterior) if problems else ""
    return Diagnostics(tuple(problems), advice, r_hat, ess, gap, mcse)


def _mixing(posterior: Posterior) -> tuple[list[str], Floats, Floats]:
    problem = posterior.problem
    labels = [
        f"the {outcome} risk in {region}"
        for outcome in problem.outcomes
        for region in problem.graph.regions
    ]
    parts = [r_hat_and_ess(posterior.risk(*block)) for block in posterior.cell_blocks()]
    for name, index, draws in scalars(posterior):
        slope = name == "beta" and index[1] != INTERCEPT
        # In the MARDP, intercepts trade off against atoms, and the latent field is a device.
        if slope or name == "noise_precision" or not isinstance(posterior.model, MARDP):
            labels.append(scalar_label(name, index))
            parts.append(r_hat_and_ess(draws[..., None]))
    r_hats, sizes = zip(*parts, strict=True)
    return labels, np.concatenate(r_hats), np.concatenate(sizes)


def _edge_agreement(posterior: Posterior) -> tuple[float, str, float]:
    """The largest gap between chains, where it is, and the mean Monte Carlo error."""
    problem = posterior.problem
    found = [estimate(posterior, each, None) for each in comparisons(problem, "within", None)]
    gaps = np.array([np.ptp(each.by_chain, axis=0) for each in found])
    outcome, edge = np.unravel_index(gaps.argmax(), gaps.shape)
    region, neighbour = problem.graph.edges[edge]
    where = f"{problem.outcomes[outcome]} between {region} and {neighbour}"
    return float(gaps.max()), where, float(np.mean([each.mcse for each in found]))


def _advice(posterior: Posterior) -> str:
    run, model = posterior.run, posterior.model
    advice = (
        f"Run longer: result.extend({max(3 * run.length, 1000)}), or fit again with a larger "
        f"warmup= (now {run.warmup}) and thin= (now {run.thin})."
    )
    if isinstance(model, MARDP):
        if not model.monotone:
            advice += " MARDP(monotone=True), the default model, mixes far better."
        if model.atoms < 40 and np.median(run.draws["occupied_atoms"]) == model.atoms:
            advice += (
                f" All {model.atoms} atoms are in use, which hides small differences and slows "
                f"mixing: in Python, try MARDP(atoms=40, monotone={model.monotone})."
            )
        if posterior.problem.response.size > 2000:
            advice += (
                " The MARDP mixes slowly on large maps: model='joint-mdagar' with "
                "boundaries(threshold=...) is much quicker there."
            )
    return advice
