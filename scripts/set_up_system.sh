#!/bin/sh
# Installs what is missing of R, its packages and the tools that build rpy2.
# Usage: set_up_system.sh run|test. Where it cannot install, it prints the command and fails.
set -eu

missing=""
lacks() { missing="$missing $*"; }
has_command() { command -v "$1" >/dev/null 2>&1; }
has_r_package() { Rscript -e "quit(status = !nzchar(system.file(package = '$1')))" >/dev/null 2>&1; }

python=${PYTHON:-python3}
headers='import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")'
"$python" -c "import ensurepip; $headers" 2>/dev/null || lacks python3 python3-venv python3-dev
has_command Rscript || lacks r-base-core
has_command gcc || lacks build-essential
if has_command dpkg-query; then
    # rpy2 is compiled against R's headers and the libraries that R links with.
    for package in r-base-dev libffi-dev libtirpc-dev; do
        dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || lacks "$package"
    done
fi

r_packages="mgcv MASS"
if [ "$1" = test ]; then
    r_packages="$r_packages pscl rjags jsonlite lintr"
    has_command jags || lacks jags
    # R's fits take far longer with the reference BLAS, and the benchmarks are against OpenBLAS.
    Rscript -e 'quit(status = !grepl("openblas", La_library()))' 2>/dev/null ||
        ! has_command dpkg-query || lacks libopenblas0-pthread
    has_command git || lacks git
    has_command chromium || lacks chromium
    has_command chromedriver || lacks chromium-driver
fi
for package in $r_packages; do
    has_r_package "$package" || lacks "r-cran-$(echo "$package" | tr '[:upper:]' '[:lower:]')"
done
[ -n "$missing" ] || exit 0

if has_command apt-get; then
    install="apt-get install -y -q --no-install-recommends$missing"
    if [ "$(id -u)" = 0 ]; then as_root=""; else as_root="sudo"; fi
    if [ -z "$as_root" ] || has_command sudo; then
        # One unreachable source fails the update, though Debian's own lists did arrive.
        $as_root apt-get update -q || true
        $as_root env DEBIAN_FRONTEND=noninteractive $install && exit 0
    fi
    remedy="apt-get update && $install    (as root)"
else
    in_r="Rscript -e 'chooseCRANmirror(ind = 1); install.packages(c(\"$(echo "$r_packages" | sed 's/ /", "/g')\"))'"
    if has_command dnf; then
        remedy="sudo dnf install R python3-devel libffi-devel libtirpc-devel && $in_r"
    elif has_command brew; then
        remedy="brew install r jags && $in_r"
    else
        remedy="conda install -c conda-forge r-base jags c-compiler && $in_r"
    fi
fi
printf 'Missing, by their Debian names:%s\nInstall them, then run make again:\n  %s\n' \
    "$missing" "$remedy" >&2
exit 1
