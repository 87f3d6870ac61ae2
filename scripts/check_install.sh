#!/bin/sh
# Installs rbridge into a new environment outside the checkout and standardises a simulated logbook:
# with the oldest supported libraries, first without R or rpy2, then with the extra r, through R.
# Usage: check_install.sh wheel|git. "git" installs the last commit.
set -eu

checkout=$PWD
python=${PYTHON:-python3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
fail() { echo "check_install: $1" >&2; exit 1; }

if [ "$1" = wheel ]; then
    "$python" -m build --outdir "$work/dist" . >"$work/build.log" 2>&1 || fail "$(cat "$work/build.log")"
    source="file://$(echo "$work"/dist/*.whl)"
else
    source="git+file://localhost$checkout" # older pip refuses an address without a host
fi
cd "$work"
"$python" -m venv env
"$python" "$checkout/scripts/oldest_versions.py" >oldest.txt
install() { env/bin/pip install -q --no-compile -c oldest.txt "$1 @ $source"; }
standardize() {
    env/bin/rbridge standardize trips.csv --species "$species" --target "${species%%,*}" "$@" >index.txt
}
made_by_r() { env/bin/python -c "import json; exit(not json.load(open('$1/manifest.json'))['versions']['mgcv'])"; }

install rbridge
(
    # Nothing but the environment is on PATH, so there is no R to find.
    PATH="$work/env/bin"
    unset R_HOME
    ! env/bin/python -c "import rpy2" 2>/dev/null || fail "the base package brought in rpy2"
    env/bin/rbridge simulate H2.S4.E2 --seed 1 --out trips.csv >truth.txt
    IFS=, read -r _ species <trips.csv
    standardize --out native
    ! standardize --out refused --engine r 2>refusal.txt || fail "--engine r ran without R"
)
grep -q "R is not installed" refusal.txt || fail "no remedy for a missing R: $(cat refusal.txt)"
"$python" "$checkout/scripts/check_oldest.py" save
env/bin/python "$checkout/scripts/check_oldest.py" check
! made_by_r native || fail "the run without R names mgcv"

install "rbridge[$(Rscript --vanilla -e 'cat(if (getRversion() >= "4.6") "r-latest" else "r")')]"
env/bin/rbridge doctor >doctor.txt || fail "$(cat doctor.txt)"
IFS=, read -r _ species <trips.csv
standardize --out r --engine r
made_by_r r || fail "the run through R does not name mgcv"

env/bin/python - <<'PYTHON'
import numpy as np
import pandas as pd

native, r = (pd.read_csv(f"{folder}/index.csv")["index"] for folder in ("native", "r"))
assert len(r) == 20
np.testing.assert_allclose(native, r, rtol=1e-4, equal_nan=False)
PYTHON
echo "Installed from $1: standardize runs without R and through R, and the indices agree."
