"""rbridge doctor"""

import typer

from rbridge.r.doctor import examine


def command() -> None:
    """Check that R really starts, compare its packages with renv.lock, and say how to mend faults.

    Exits with 1 if the R engine cannot be used.
    """
    findings = examine()
    for finding in findings:
        print(f"{finding.status:<8} {finding.subject:<8} {finding.detail}")
    if any(finding.status == "fault" for finding in findings):
        print(
            '\nThe R engine cannot be used. The native engine needs no R: pass "--engine native".'
        )
        raise typer.Exit(1)
    print("\nThe R engine works.")
