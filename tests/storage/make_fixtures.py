"""Write the saved fits that test_format.py reads: python tests/storage/make_fixtures.py

They stand for the files on users' disks, so it only adds those that are missing. A test that fails
on one means that the change needs a migration.
"""

import json
import sys
from pathlib import Path

import numpy as np

import fastdagar as fd
from fastdagar._storage.container import FORMAT

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.fits import COLUMNS, counts, short_fit, square_graph

COUNTS = COLUMNS | {"censored": (1, 9)}
FITS = {
    "mardp": COUNTS | {"model": fd.MARDP(monotone=True, atoms=5)},
    "dagar": COUNTS | {"model": "joint-mdagar"},  # its states lack the joint move
    "joint": COUNTS | {"model": "joint-mdagar"},
    "site-edge": COUNTS | {"model": "semiar"},
    "collapsed": COLUMNS | {"model": "mdagar", "family": "gaussian", "expected": None},
}


def main():
    folder = Path(__file__).with_name(f"format{FORMAT}")
    folder.mkdir(exist_ok=True)
    data = counts()
    data.loc[13, "cases"] = np.nan
    path = folder / "answers.json"
    answers = json.loads(path.read_text()) if path.exists() else {}
    for name in (name for name in FITS if name not in answers):
        formula = "cases ~ 1" if name == "collapsed" else "cases ~ x"  # it needs one design
        options = FITS[name] | {"draws": 8, "seed": 2**64 - 1}
        result = short_fit(formula, data, square_graph(), **options)
        result.save(folder / f"{name}.nc")
        answers[name] = {
            "risks": result.risks()["mean"].round(8).tolist(),
            "probabilities": result.boundaries(threshold=1.5)["probability"].tolist(),
        }
    path.write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
