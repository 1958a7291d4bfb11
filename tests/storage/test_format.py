"""Files of format 1 are read for ever."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.fits import IDS, OUTCOMES

import fastdagar as fd

FOLDER = Path(__file__).with_name("format1")


@pytest.mark.filterwarnings("ignore::fastdagar.ConvergenceWarning")
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("mardp", fd.MARDP(monotone=True, atoms=5)),
        ("dagar", fd.Coregional("dagar")),
        ("joint", fd.Coregional("dagar")),
        ("site-edge", fd.SiteEdge("miar")),
        ("collapsed", fd.Conditional()),
    ],
)
def test_a_file_of_format_1_gives_its_answers_and_extends(name, model, tmp_path):
    result = fd.load(FOLDER / f"{name}.nc")
    answers = json.loads((FOLDER / "answers.json").read_text())[name]
    assert (result.model, result.seed, result.outcomes) == (model, 2**64 - 1, OUTCOMES)
    assert set(result.graph.regions) == set(IDS)
    np.testing.assert_allclose(result.risks()["mean"], answers["risks"], rtol=1e-6)
    np.testing.assert_allclose(
        result.boundaries(threshold=1.5)["probability"], answers["probabilities"]
    )
    assert result.boundary_lines().crs == "EPSG:4326"

    longer = fd.load(result.extend(4).save(tmp_path / "longer.nc"))
    phi = longer.to_datatree()["posterior"]["phi"]
    assert phi.sizes["draw"] == 12
    assert np.isfinite(phi).all()
