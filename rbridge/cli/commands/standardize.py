"""`rbridge standardize`."""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import logbook_options
from rbridge.core.errors import InputError, RBridgeWarning
from rbridge.counts.model import Bayes
from rbridge.index.options import FAMILIES


def _panel(title: str) -> Any:
    def option(description: str, metavar: str | None = None, *names: str) -> Any:
        return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=title)

    return option


_model, _targeting, _counts = _panel("Model"), _panel("Targeting"), _panel("Count models")
_sampling, _output = _panel("Bayesian fits"), _panel("Running and output")
Columns = list[str] | None


@logbook_options
def command(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="The logbook.")],
    out: Annotated[Path, _output("Folder for the index and the report.", "DIR")],
    target: Annotated[Columns, _model("Species; repeatable. Default: all.", "NAME")] = None,
    factor: Annotated[Columns, _model("Fixed effect by level; repeatable.", "COL")] = None,
    smooth: Annotated[Columns, _model("Smooth effect; repeatable.", "COL")] = None,
    linear: Annotated[Columns, _model("Straight-line effect; repeatable.", "COL")] = None,
    random: Annotated[Columns, _model("Random effect by level; repeatable.", "COL")] = None,
    family: Annotated[str, _model(", ".join(FAMILIES) + ".", "NAME")] = "tw",
    power: Annotated[float | None, _model("Power of --family tweedie. Default: 1.3.", "P")] = None,
    k: Annotated[int, _model("Basis size of every smooth.", "N")] = 6,
    basis: Annotated[str, _model("Basis of every smooth: tp or cr.", "NAME")] = "tp",
    targeting: Annotated[
        str | None,
        _targeting("dpc, cluster, subset or none. Default: dpc with several species.", "NAME"),
    ] = None,
    pcs: Annotated[str, _targeting("PCs to keep: kaiser, scree or a number.", "RULE")] = "kaiser",
    root: Annotated[int, _targeting("Root of the catch proportions: 4 or 2.", "N")] = 4,
    clusters: Annotated[int | None, _targeting("Default: one more than the PCs.", "N")] = None,
    effort_as: Annotated[str, _counts("Log effort as offset or covariate.", "ROLE")] = "offset",
    zero_factor: Annotated[Columns, _counts("Factor in zinb's zero part.", "COL")] = None,
    zero_linear: Annotated[Columns, _counts("Number in zinb's zero part.", "COL")] = None,
    bayes: Annotated[bool, _sampling("Sample a count model's posterior.", None, "--bayes")] = False,
    draws: Annotated[int | None, _sampling(f"Per chain. Default: {Bayes.draws}.", "N")] = None,
    warmup: Annotated[int | None, _sampling(f"Per chain. Default: {Bayes.warmup}.", "N")] = None,
    chains: Annotated[int | None, _sampling(f"Default: {Bayes.chains}.", "N")] = None,
    select: Annotated[str | None, _sampling("Choose terms forward or backward.", "WAY")] = None,
    criterion: Annotated[str | None, _sampling("For --select: dic or loo.", "NAME")] = None,
    prior_variance: Annotated[
        float | None, _sampling(f"Of the coefficients. Default: {Bayes.prior_variance:g}.", "V")
    ] = None,
    prior_dispersion: Annotated[
        tuple[float, float] | None, _sampling("Gamma prior of the dispersion.", "SHAPE RATE")
    ] = None,
    prior_random_sd: Annotated[
        float | None, _sampling("Half-normal scale of a random effect's SD.", "S")
    ] = None,
    scale: Annotated[str, _output("Mean of 1: geometric or arithmetic.", "MEAN")] = "geometric",
    engine: Annotated[
        str, _output("auto (R where it starts), r, native or both.", "NAME")
    ] = "auto",
    seed: Annotated[int, _output("Seeds the clusters and the sampler.", "N")] = 1,
    jobs: Annotated[int | None, _output("Processes. Default: every core.", "N")] = None,
    export: Annotated[Columns, _output("ss3, jabba or spict; repeatable.", "MODEL")] = None,
    export_years: Annotated[str | None, _output("JABBA's catch years.", "FIRST-LAST")] = None,
    export_fleet: Annotated[int, _output("Stock Synthesis fleet number.", "N")] = 1,
    export_month: Annotated[float, _output("Stock Synthesis month.", "M")] = 7,
    *,
    reading: dict[str, Any],
) -> None:
    """Estimate yearly indices of abundance from a logbook, and write a report."""
    from rbridge.core.storage import csv_text
    from rbridge.index.exports import ExportOptions
    from rbridge.index.standardize import standardize
    from rbridge.logbook.reading.read import read_logbook
    from rbridge.report.standardize import check_folder, write_run

    exports = ExportOptions(tuple(export or ()), export_years, export_fleet, export_month)
    settings = _bayes(
        bayes,
        seed,
        draws=draws,
        warmup=warmup,
        chains=chains,
        select=select,
        criterion=criterion,
        prior_variance=prior_variance,
        prior_dispersion=prior_dispersion,
        prior_random_sd=prior_random_sd,
    )
    check_folder(out)
    log = read_logbook(file, **reading)
    exports.check_years(log)
    result = standardize(
        log,
        target,
        factor=factor,
        smooth=smooth,
        linear=linear,
        random=random,
        targeting=targeting,
        pcs=pcs,
        root=root,
        k=k,
        basis=basis,
        clusters=clusters,
        family=family,
        power=power,
        effort_as=effort_as,
        zero_factor=zero_factor,
        zero_linear=zero_linear,
        bayes=settings,
        scale=scale,
        engine=engine,
        seed=seed,
        jobs=jobs,
        progress=True,
    )
    command_line = shlex.join(["rbridge", *context.obj])
    for message in write_run(result, out, exports=exports, command=command_line, jobs=jobs):
        warnings.warn(message, RBridgeWarning, stacklevel=1)
    sys.stdout.write(csv_text(result.index))
    print(f"Wrote {out / 'report.html'} (engine: {result.engine}).", file=sys.stderr)
    unconverged = not all(one.converged for one in result.species.values())
    if result.failures or unconverged or result.agrees is False:
        raise typer.Exit(1)


def _bayes(wanted: bool, seed: int, **settings: Any) -> Bayes | bool:
    given = {name: value for name, value in settings.items() if value is not None}
    if given and not wanted:
        raise InputError(f"--{next(iter(given)).replace('_', '-')} needs --bayes. Add that.")
    return wanted and Bayes(seed=seed, **given)
