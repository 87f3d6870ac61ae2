"""`rbridge reproduce dpc-lognormal`."""

from rbridge.cli import study_options as shared


def command(
    out: shared.Out,
    replicates: shared.Replicates = 100,
    scenario: shared.Scenarios = None,
    generator: shared.Generator = None,
    seed: shared.Seed = 2014,
    engine: shared.Engine = "native",
    rivals: shared.Rivals = False,
    audit: shared.Audit = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
) -> None:
    """The earlier DPC study, with capture probabilities and lognormal catches."""
    options = dict(locals())
    shared.run_and_print(options.pop("scenario"), study="dpc-lognormal", **options)
