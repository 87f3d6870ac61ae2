"""`rbridge reproduce swordfish`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from rbridge.core.errors import InputError
from rbridge.counts.model import Bayes


def command(
    out: Annotated[Path, typer.Option(help="The folder for the results.")],
    seed: Annotated[int, typer.Option(help="Seeds the stand-in and the sampler.")] = 2013,
    engine: Annotated[str, typer.Option(help="native, or r for JAGS, which is slow.")] = "native",
    replicates: Annotated[
        int, typer.Option(help="Other stand-ins, fitted natively for the Monte Carlo errors.")
    ] = 20,
    draws: Annotated[int, typer.Option(help="Per chain.")] = Bayes.draws,
    warmup: Annotated[int, typer.Option(help="Per chain.")] = Bayes.warmup,
    chains: Annotated[int, typer.Option(help="At least 2.")] = Bayes.chains,
) -> None:
    """The swordfish analysis of McKechnie and Hoyle (2013), on a synthetic stand-in."""
    from rbridge.core import storage
    from rbridge.core.folder import locked
    from rbridge.studies.claims import tally
    from rbridge.studies.swordfish import page as report
    from rbridge.studies.swordfish.analysis import analyse
    from rbridge.studies.swordfish.claims import claims

    if engine not in ("native", "r"):
        raise InputError(f"--engine must be native or r here, not {engine!r}.")
    bayes = Bayes(seed=seed, draws=draws, warmup=warmup, chains=chains)
    with locked(out):
        report.check_folder(out)
        analysis = analyse(bayes, engine, replicates, _tell)
        found = claims(analysis)
        report.write_swordfish(out, analysis, found)
    print(storage.csv_text(tally(found)), end="")
    for warning in report.warnings(analysis):
        _tell(f"Warning: {warning}")
    _tell(f"These results are from a synthetic stand-in. Report: {out / 'report.html'}")


def _tell(text: str) -> None:
    print(text, file=sys.stderr)
