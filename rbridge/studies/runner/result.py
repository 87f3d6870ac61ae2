"""What a study found."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import pandas as pd

from rbridge.studies.claims import Claim, claims_table
from rbridge.studies.runner import audit
from rbridge.studies.runner.design import Design
from rbridge.studies.runner.replicate import LISTS
from rbridge.studies.runner.scores import Scores


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """The results of `run_study`.

    Attributes:
        out: The folder that holds them.
        audit: One row for each fit that mgcv refitted.
        warnings: What a reader must know, failed fits among it.
    """

    out: Path
    audit: pd.DataFrame
    warnings: tuple[str, ...]
    _design: Design
    _replicates: int
    _records: pd.DataFrame
    _versions: Mapping[str, str]

    @property
    def fits(self) -> pd.DataFrame:
        """The content of fits.parquet: a row for each scenario, replicate, species and model."""
        return self._records.drop(columns=list(LISTS))

    @property
    def claims(self) -> pd.DataFrame:
        """The content of claims.csv. It is empty for scenarios of your own."""
        return claims_table(self._claims)

    @property
    def summary(self) -> pd.DataFrame:
        """Median scores over all replicates and species, by scenario and model."""
        fits = self.fits.assign(failed=self._records["error"] != "")
        return fits.groupby(["scenario", "model"], sort=False, as_index=False).agg(
            fits=("failed", "size"),
            failed=("failed", "sum"),
            median_re=("re", "median"),
            median_are=("are", "median"),
            median_md=("md", "median"),
        )

    @property
    def audit_passed(self) -> bool | None:
        """Whether every audited fit passed; None if there was no audit."""
        return audit.failures(self.audit).empty if len(self.audit) else None

    @cached_property
    def _scores(self) -> dict[str, Scores]:
        return {s.name: Scores(self._design, s, self._records) for s in self._design.scenarios}

    @cached_property
    def _claims(self) -> list[Claim]:
        from rbridge.studies.dpc import findings as dpc_findings
        from rbridge.studies.dpc import lognormal_claims
        from rbridge.studies.dpc import tables as dpc_tables

        design = self._design
        published = {n: s for n, s in self._scores.items() if design.is_published(s.scenario)}
        if design.study == "dpc":
            return dpc_tables.claims(published) + dpc_findings.claims(published)
        return lognormal_claims.claims(published)

    def __repr__(self) -> str:
        return f"<Study {self._design.study}: {len(self._records):,} fits in {self.out}>"
