"""Saves results under one set of versions, then checks them and the main job under another.

Usage: check_oldest.py save|check, in one folder. Any warning from a library is an error.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import rbridge

warnings.simplefilter("error")
warnings.simplefilter("ignore", rbridge.RBridgeWarning)
# Old libraries use names that their own, newer dependencies have since deprecated.
warnings.filterwarnings("ignore", category=DeprecationWarning, module=r"(?!rbridge)")

trips = pd.read_csv("trips.csv")
trips["boat"] = [f"boat {row % 7}" for row in trips.index]
species = ["KOB", "GLBK", "HAKE", "PANG"]
log = rbridge.read_logbook(trips, species=species)
result = rbridge.standardize(log, "KOB", random="boat", engine="native")
fit = rbridge.gam("KOB ~ s(year, k=5) + boat", trips, "tw", engine="native")

if sys.argv[1] == "save":
    rbridge.save(result, "result.rbridge")
    rbridge.save(fit, "fit.rbridge")
    Path("fit.pickle").write_bytes(pickle.dumps(fit))
else:
    for saved in (rbridge.load("fit.rbridge"), pickle.loads(Path("fit.pickle").read_bytes())):
        np.testing.assert_allclose(saved.predict(trips), saved.fitted, rtol=1e-10)
        np.testing.assert_allclose(saved.fitted, fit.fitted, rtol=1e-5)
    saved = rbridge.load("result.rbridge")
    np.testing.assert_allclose(saved.index["index"], result.index["index"], rtol=1e-5)
    rbridge.write_report(saved, "report", export=["ss3", "spict"], jobs=1)
    print(f"Under pandas {pd.__version__}, saved results load and the main job gives no warning.")
