"""Regenerate the values that `rbridge validate` compares with where there is no R."""

from rbridge.fidelity.stored import PATH, write_stored
from rbridge.fidelity.validate import CASES

if __name__ == "__main__":
    write_stored(CASES)
    print(f"Wrote {PATH}")
