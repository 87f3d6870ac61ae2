"""`rbridge standardize`."""

import shlex
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from rbridge.cli.reading_options import logbook_options
from rbridge.cli.settings import use_settings
from rbridge.core.errors import RBridgeWarning
from rbridge.counts.model import Bayes
from rbridge.index.options import FAMILIES, Options


def _panel(title: str) -> Any:
    def option(description: str, metavar: str | None = None, *names: str) -> Any:
        return typer.Option(*names, help=description, metavar=metavar, rich_help_panel=title)

    return option


_model, _targeting, _counts = _panel("Model"), _panel("Targeting"), _panel("Count models")
_sampling, _output = _panel("Bayesian fits"), _panel("Running and output")
_terms, _space, _records = _panel("Your own terms"), _panel("Space and area"), _panel("Records")
Columns = list[str] | None
Text = str | None


@logbook_options
def command(
    context: typer.Context,
    file: Annotated[list[Path], typer.Argument(help="The logbook, in one file or several.")],
    out: Annotated[Path, _output("Folder for the index and the report.", "DIR")],
    config: Annotated[
        Path | None,
        typer.Option(
            help="Settings in TOML, such as a run's model.toml. Other options override them.",
            metavar="FILE",
            is_eager=True,
            callback=use_settings,
        ),
    ] = None,
    target: Annotated[Columns, _model("Species; repeatable. Default: all.", "NAME")] = None,
    factor: Annotated[Columns, _model("Fixed effect by level; repeatable.", "COL")] = None,
    smooth: Annotated[Columns, _model("Smooth effect; repeatable.", "COL")] = None,
    linear: Annotated[Columns, _model("Straight-line effect; repeatable.", "COL")] = None,
    random: Annotated[Columns, _model("Random effect by level; repeatable.", "COL")] = None,
    family: Annotated[str, _model(", ".join(FAMILIES) + ".", "NAME")] = "tw",
    power: Annotated[float | None, _model("Power of --family tweedie. Default: 1.3.", "P")] = None,
    k: Annotated[int, _model("Basis size of every smooth.", "N")] = 6,
    basis: Annotated[str, _model("Basis of every smooth: tp or cr.", "NAME")] = "tp",
    step: Annotated[str, _model("Time step: year, quarter or month.", "STEP")] = "year",
    terms: Annotated[Columns, _terms("In mgcv's syntax: 's(depth, k=6) + gear'.", "TERMS")] = None,
    presence_terms: Annotated[Columns, _terms("For a delta model's presence.", "TERMS")] = None,
    knots: Annotated[Columns, _terms("Of a smooth: month=0.5,12.5.", "COL=A,B")] = None,
    gamma: Annotated[float, _terms("Above 1 gives smoother fits.", "G")] = 1.0,
    method: Annotated[Text, _terms("Chooses smoothness: REML, ML or GCV.Cp.", "NAME")] = None,
    weights: Annotated[Text, _terms("A column, or cell to balance cells.", "COL|cell")] = None,
    add_constant: Annotated[Text, _terms("c of log(CPUE + c): 0.1, or 10%.", "C")] = None,
    space: Annotated[Text, _space("Columns of a surface. Degrees are projected.", "X,Y")] = None,
    space_time: Annotated[Text, _space("How the surface changes.", "smooth|yearly")] = None,
    space_k: Annotated[Text, _space("Basis sizes. Default: from the data.", "N[,N,N]")] = None,
    grid: Annotated[Path | None, _space("The cells that the index sums over.", "FILE")] = None,
    area: Annotated[Text, _space("A column, a number, or north=9,south=4.", "AREA")] = None,
    region: Annotated[Text, _space("Also gives an index for each level.", "COL")] = None,
    average_over: Annotated[Columns, _space("Mean over levels; repeatable.", "COL")] = None,
    at: Annotated[Columns, _space("A reference value; repeatable.", "COL=VALUE")] = None,
    keep: Annotated[Columns, _records("Such as 'depth < 300'; repeatable.", "CONDITION")] = None,
    core_fleet: Annotated[Text, _records("Keep only the regular vessels.", "COL")] = None,
    core_years: Annotated[int, _records("Least years of a core vessel.", "N")] = Options.core_years,
    core_trips: Annotated[int, _records("Least trips in each of them.", "N")] = Options.core_trips,
    targeting: Annotated[
        str | None,
        _targeting(
            "dpc (the default with several species), mixture, cluster, subset or none.", "NAME"
        ),
    ] = None,
    pcs: Annotated[str, _targeting("PCs to keep: kaiser, scree or a number.", "RULE")] = "kaiser",
    root: Annotated[int, _targeting("Root of the catch proportions: 4 or 2.", "N")] = 4,
    clusters: Annotated[int | None, _targeting("Default: one more than the PCs.", "N")] = None,
    tactics: Annotated[int | None, _targeting("Of the mixture. Default: chosen.", "N")] = None,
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
    scale: Annotated[
        str, _output("Mean of 1: geometric, arithmetic; or none.", "MEAN")
    ] = "geometric",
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
    """Estimate indices of abundance from a logbook, and write a report."""
    given = dict(locals())

    from rbridge.core.storage import csv_text
    from rbridge.index.exports import ExportOptions
    from rbridge.index.keywords import sampler
    from rbridge.index.settings import MODEL, SAMPLING
    from rbridge.index.standardize import standardize
    from rbridge.logbook.reading.read import read_logbook
    from rbridge.report.standardize import hold_folder, write_run

    exports = ExportOptions(tuple(export or ()), export_years, export_fleet, export_month)
    exports.check_step(step)
    model = {name: given[name] for name in MODEL}
    model["bayes"] = sampler(bayes, seed, **{name: given[name] for name in SAMPLING})
    with hold_folder(out):
        # The values are checked after the filters, and blanks count only if the model needs them.
        with warnings.catch_warnings(action="ignore", category=RBridgeWarning):
            log = read_logbook(file, **reading, check=False)
        log = log.with_blanks() if targeting == "none" else log
        log = log if keep or core_fleet else log.checked(target)
        for message in log.warnings:
            warnings.warn(message, RBridgeWarning, stacklevel=1)
        exports.check_years(log)
        result = standardize(log, **model, progress=True)
        command_line = shlex.join(["rbridge", *context.obj])
        for message in write_run(result, out, exports=exports, command=command_line, jobs=jobs):
            warnings.warn(message, RBridgeWarning, stacklevel=1)
    sys.stdout.write(csv_text(result.index))
    print(f"Wrote {out / 'report.html'} (engine: {result.engine}).", file=sys.stderr)
    unconverged = not all(one.converged for one in result.species.values())
    if result.failures or unconverged or result.agrees is False:
        raise typer.Exit(1)
