#!/bin/sh
# Pins what the environment holds: scripts/write_constraints.sh .venv
# rpy2 is left out, since its version follows the installed R.
set -eu
{
    echo "# The versions that make installs. Written by scripts/write_constraints.sh."
    "$1/bin/pip" list --format=freeze | grep -viE '^(rbridge|rpy2.*|pip|setuptools)=='
} >constraints.txt
