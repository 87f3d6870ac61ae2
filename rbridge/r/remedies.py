"""Why R did not start, and the command that mends it on this system."""

import importlib.metadata
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

_RPY2_FOR_OLDER_R = "rpy2-rinterface>=3.6.3,<3.6.6"
_RPY2_FOR_NEWER_R = "rpy2-rinterface>=3.6.7"


def why_r_failed(error: BaseException) -> str:
    """The cause of a failed start, then its remedy."""
    version = installed_r_version()
    rpy2 = rpy2_version()
    if version is None and (home := os.environ.get("R_HOME")):
        return f"R_HOME is {home}, where there is no working R. Unset it, or set it to `R RHOME`."
    if version is None:
        return f"R is not installed, or not on PATH. Install it: {install_r()}"
    if rpy2 is None:
        return f"R {version} is installed but rpy2 is not. Install it: {install_rpy2(version)}"
    return (
        f"R {version} does not start under rpy2-rinterface {rpy2} ({error}). "
        f"Build the rpy2 that suits it: {install_rpy2(version)}"
    )


def installed_r_version() -> str | None:
    """The version of the R that rpy2 would embed, asked in another process."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=str(Path(home) / "bin") if home else None)
    if program is None:
        return None
    try:
        answer = subprocess.run([program, "--version"], capture_output=True, text=True, timeout=30)
    except (OSError, subprocess.TimeoutExpired):
        return None
    found = re.search(r"\d+\.\d+\.\d+", answer.stdout + answer.stderr)
    return found.group() if found and answer.returncode == 0 else None


def rpy2_version(names: tuple[str, ...] = ("rpy2-rinterface", "rpy2")) -> str | None:
    for distribution in names:
        try:
            return importlib.metadata.version(distribution)
        except importlib.metadata.PackageNotFoundError:
            continue
    return None


def install_rpy2(r_version: str) -> str:
    newer = tuple(int(part) for part in r_version.split(".")[:2]) >= (4, 6)
    requirement = _RPY2_FOR_NEWER_R if newer else _RPY2_FOR_OLDER_R
    # A cached wheel may have been compiled against another R.
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    install = f'{python} -m pip install --force-reinstall --no-cache-dir "{requirement}"'
    if rpy2_version(("rpy2-rinterface",)) is None and rpy2_version() is not None:
        return f"{python} -m pip uninstall -y rpy2 && {install}"  # before 3.6 it has the same files
    return install


def install_r() -> str:
    if shutil.which("apt-get"):
        return "sudo apt-get install r-base-core r-base-dev r-cran-mgcv r-cran-mass"
    if shutil.which("dnf"):
        return "sudo dnf install R"
    if platform.system() == "Darwin":
        return "brew install r"
    if platform.system() == "Windows":
        return "winget install RProject.R"
    return "conda install -c conda-forge r-base r-mgcv r-mass"


def install_package(package: str) -> str:
    if shutil.which("apt-get"):
        return f"sudo apt-get install r-cran-{package.lower()}"
    command = f"Rscript -e \"chooseCRANmirror(ind = 1); install.packages('{package}')\""
    return f"install JAGS, then {command}" if package == "rjags" else command
