"""Seeded property tests: a reading ends in the right table or in an input error."""

import csv
import io
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

import rbridge

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")
SEEDED = settings(
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.generate],
    max_examples=300,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
VESSELS = ["Anna", "São Pedro", "Le Goff, Y.", 'The "Gull"', "a;b", "=1+1", "#12", "Sum Fun"]
AMOUNTS = st.integers(0, 3000) | st.integers(0, 3_000_000)


@st.composite
def files(draw):
    """A file's bytes, the table that it holds, and its decimal mark."""
    row = st.tuples(st.integers(1990, 2020), st.sampled_from(VESSELS), AMOUNTS, AMOUNTS)
    rows = draw(st.lists(row, min_size=1, max_size=8))
    places = draw(st.integers(0, 3))
    rows = [(year, vessel, a / 10**places, b / 10**places) for year, vessel, a, b in rows]
    decimal, thousands = draw(st.sampled_from([".", ",", ".,", ",.", ", ", ".'"])).ljust(2, "_")
    marks = str.maketrans({".": decimal, ",": thousands.strip("_")})

    def spelled(*values):
        return [f"{value:,.{places}f}".translate(marks) for value in values]

    lines = [[year, vessel, *spelled(a, b)] for year, vessel, a, b in rows]
    if draw(st.booleans()):
        lines.append(["Total", "", *spelled(sum(r[2] for r in rows), sum(r[3] for r in rows))])
    if draw(st.booleans()):
        lines.insert(draw(st.integers(0, len(lines))), [])
    title = draw(st.sampled_from([[], [["Landings 1990-2020"]], [["Fleet", "south"], []]]))
    header = draw(st.sampled_from(["year,vessel,cod,hake", "Year,Vessel ,COD, Hake"])).split(",")
    # Between commas, 1.234 is by convention a decimal: nothing in the file can say otherwise.
    delimiters = ";\t " if thousands == "." else ",;\t "
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(delimiters)),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
    ).writerows([*title, header, *lines])
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return text.getvalue().encode(encoding), rows, decimal


def records(path, **options):
    log = rbridge.read_logbook(path, species=["cod", "hake"], **options)
    columns = (log.year, log.covariate("vessel"), *log.catch.to_numpy().T)
    return list(zip(*columns, strict=True))


@SEEDED
@given(files())
def test_a_saved_table_is_read_right_or_with_the_option_that_its_error_names(saved, file):
    content, rows, decimal = file
    try:
        found = records(saved(content))
    except rbridge.InputError as error:
        assert "--decimal" in str(error)
        found = records(saved(content), decimal=decimal)
    assert found == rows


@SEEDED
@given(files(), st.integers(0, 400), st.integers(0, 6), st.binary(max_size=4))
def test_a_damaged_file_never_crashes_or_gives_an_impossible_catch(saved, file, at, lost, noise):
    at %= len(file[0])
    with suppress(rbridge.InputError):
        found = records(saved(file[0][:at] + noise + file[0][at + lost :]))
        assert all(0 <= value < float("inf") for record in found for value in record[2:])
