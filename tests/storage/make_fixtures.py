"""Write the saved fits that test_format.py reads: python tests/storage/make_fixtures.py

They stand for the files on users' disks. Once a format has been released, never write its files
again: a test that fails on them means that the change needs a migration.
"""

import json
import sys
from pathlib import Path

import numpy as np

import fastdagar as fd
from fastdagar._storage.container import FORMAT

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.fits import COLUMNS, counts, short_fit, square_graph


def main():
    folder = Path(__file__).with_name(f"format{FORMAT}")
    folder.mkdir(exist_ok=True)
    data = counts()
    data.loc[13, "cases"] = np.nan
    answers = {}
    for name, model in {"mardp": fd.MARDP(monotone=True, atoms=5), "dagar": "joint-mdagar"}.items():
        options = {"model": model, "censored": (1, 9), "draws": 8, "seed": 2**64 - 1}
        result = short_fit("cases ~ x", data, square_graph(), **COLUMNS, **options)
        result.save(folder / f"{name}.nc", overwrite=True)
        answers[name] = {
            "risks": result.risks()["mean"].round(8).tolist(),
            "probabilities": result.boundaries(threshold=1.5)["probability"].tolist(),
        }
    (folder / "answers.json").write_text(json.dumps(answers) + "\n")


if __name__ == "__main__":
    main()
