"""rbridge validate"""

import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rbridge.fidelity.validate import Outcome


def command(
    out: Annotated[
        Path | None, typer.Option(help="A folder for validation.csv and manifest.json.")
    ] = None,
    stored: Annotated[
        bool, typer.Option("--stored", help="Compare with R's stored values, even if R is here.")
    ] = False,
) -> None:
    """Run a table of cases on both engines, and give a verdict on each difference.

    Without R, it compares with values stored from R. Exits with 1 if anything differs.
    """
    from rbridge.core import storage
    from rbridge.fidelity.validate import validate

    if out is not None:
        storage.check_free(out, "validate", ["validation.csv"])
    numbers = f"{'difference':>11}{'tolerance':>11}{'from default':>14}"
    print(f"  {'quantity':<34}{'measure':<16}{numbers}  verdict")
    outcomes = []
    for outcome in validate(use_r=not stored):
        _show(outcome)
        outcomes.append(outcome)
    if out is not None:
        _write(out, outcomes, stored)
    verdicts = [outcome.comparison.agrees for outcome in outcomes if outcome.comparison]
    for reference, versions in _references(outcomes).items():
        listed = ", ".join(f"{name} {version}" for name, version in versions.items())
        source = "R on this machine" if reference == "R" else "values stored from R"
        print(f"Compared with {source}: {listed}.", file=sys.stderr)
    print(
        f"\n{sum(verdicts)} cases agree, {verdicts.count(False)} differ, "
        f"{len(outcomes) - len(verdicts)} were not run."
    )
    if not all(verdicts):
        raise typer.Exit(1)


def _show(outcome: "Outcome") -> None:
    print(outcome.case + (" (stored values)" if outcome.reference == "stored" else ""))
    if outcome.comparison is None:
        print(f"  Not run. {outcome.note}", flush=True)
        return
    for row in outcome.comparison.table.itertuples():
        numbers = f"{row.difference:>11.2g}{row.tolerance:>11.2g}"
        default = getattr(row, "from_default", math.nan)
        numbers += " " * 14 if math.isnan(default) else f"{default:>14.2g}"
        print(f"  {row.quantity:<34}{row.measure:<16}{numbers}  {row.verdict}", flush=True)
    for note in filter(None, (*outcome.comparison.notes, outcome.note)):
        print(f"  {note}")


def _references(outcomes: Sequence["Outcome"]) -> dict[str, dict[str, str]]:
    references: dict[str, dict[str, str]] = {}
    for outcome in outcomes:
        if outcome.versions:
            references.setdefault(outcome.reference, {}).update(outcome.versions)
    return references


def _write(folder: Path, outcomes: Sequence["Outcome"], stored: bool) -> None:
    import pandas as pd

    from rbridge.core import storage

    not_run = pd.DataFrame({"verdict": ["not run"]})
    table = pd.concat(
        (o.comparison.table if o.comparison else not_run).assign(
            case=o.case,
            reference=o.reference,
            note=o.note,
            rule_case=o.comparison.case if o.comparison else None,
        )
        for o in outcomes
    )
    columns = ["case", "quantity", "measure", "difference", "tolerance", "verdict", "reference"]
    columns += ["note", "rule_case", "from_default"]
    storage.write_csv(folder / "validation.csv", table.reindex(columns=columns))
    references = _references(outcomes)
    storage.write_manifest(
        folder,
        command="validate",
        options={"stored": stored},
        versions=references.get("R"),
        stored_versions=references.get("stored"),
    )
