#!/bin/sh
# Makes the virtual environment, with the pinned versions and an rpy2 that suits the installed R.
# Usage: set_up_python.sh FOLDER [EXTRAS]. It does nothing if the environment is up to date.
set -eu

venv=$1
r_version=$(Rscript --vanilla -e 'cat(format(getRversion()))')
rpy2=$(Rscript --vanilla -e 'cat(if (getRversion() >= "4.6") "r-latest" else "r")')
extras="$rpy2${2:+,$2}"
stamp="$venv/installed-$extras"
state="$r_version $PWD $(cat pyproject.toml constraints.txt | cksum)"
[ "$(cat "$stamp" 2>/dev/null)" != "$state" ] || exit 0

[ -x "$venv/bin/pip" ] || "${PYTHON:-python3}" -m venv "$venv"
if [ "$(cat "$venv/built-for-r" 2>/dev/null)" != "$r_version" ]; then
    # A wheel in pip's cache may have been compiled against another R.
    "$venv/bin/pip" uninstall -q -y rpy2-rinterface >/dev/null 2>&1 || true
    "$venv/bin/pip" cache remove rpy2_rinterface >/dev/null 2>&1 || true
fi
"$venv/bin/pip" install -q --no-compile -c constraints.txt -e ".[$extras]"
# pip would compile on one core. Like pip, pass over files that are not meant to be imported.
"$venv/bin/python" -m compileall -qq -j 0 "$venv/lib" || true
echo "$r_version" >"$venv/built-for-r"
echo "$state" >"$stamp"
