"""One logbook, saved in the ways that people save it, is always the same logbook."""

import bz2
import gzip
import lzma
import os
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import polars
import pytest

import rbridge

pytestmark = pytest.mark.filterwarnings("ignore::rbridge.RBridgeWarning")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_any_encoding_and_delimiter(sample, saved, encoding, delimiter):
    text = sample.table.to_csv(index=False, sep=delimiter, lineterminator="\r\n")
    sample.check(saved(text.encode(encoding)))


def test_a_cyrillic_code_page_is_found_from_the_names_asked_for(saved):
    path = saved("год;треска;пикша\n2001;4;1\n2002;5;0\n".encode("cp1251"))
    log = rbridge.read_logbook(path, year="год", species=["треска", "пикша"])
    assert log.catch.to_dict("list") == {"треска": [4, 5], "пикша": [1, 0]}


@pytest.mark.parametrize(
    ("thousands", "decimal"), [("", ","), (".", ","), (",", "."), ("\u00a0", ","), ("'", ".")]
)
def test_decimal_commas_and_thousands_separators(sample, saved, thousands, decimal):
    marks = str.maketrans({",": thousands, ".": decimal})
    table = sample.table.apply(
        lambda column: (
            column.map("{:,.2f}".format).str.translate(marks) if column.dtype == float else column
        )
    )
    sample.check(saved(table.to_csv(index=False, sep=";")))


def test_titles_empty_rows_and_a_totals_row_are_passed_over_and_told(sample, saved):
    header, *rows = sample.table.to_csv(index=False).splitlines()
    sums = [f"{c.sum():.2f}" if c.dtype == float else "" for _, c in sample.table.items()]
    total = ",".join(["Total", *sums[1:]])
    lines = ["Landings, southern fleet", "", header, *rows[:9], "", ",,,", *rows[9:], total, ""]
    log = sample.check(saved("\n".join(lines)))
    assert log.dropped.to_numpy().tolist() == [[len(lines) - 1, "a total, not a record"]]
    assert any("title in row 1" in note for note in log.notes)


def test_a_totals_row_without_a_label_is_known_by_its_sums(saved):
    log = rbridge.read_logbook(saved("year,cod\n2001,4\n2001,6\n2002,7\n,17\n"), catch="cod")
    assert log.catch["cod"].tolist() == [4, 6, 7]
    assert log.dropped["reason"].tolist() == ["a total, not a record"]


def test_a_vessel_called_total_is_a_record(saved):
    text = "vessel,year,cod\nAnna,2001,4\nTotal Recall,2001,6\nAnna,2002,7\n"
    assert len(rbridge.read_logbook(saved(text), catch="cod")) == 3


def test_two_files_joined_with_their_headers(sample, saved):
    parts = (sample.table[:20], sample.table[20:])
    sample.check(saved("".join(part.to_csv(index=False) for part in parts)))


def test_names_in_another_case_or_with_spare_spaces(sample, saved):
    table = sample.table.rename(columns=lambda name: f" {name.upper()}  ")
    if "species" in sample.table:
        table.loc[::3, " SPECIES  "] = sample.table["species"].str.lower() + " "
    sample.check(saved(table.to_csv(index=False)))


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_a_packed_file_under_any_name(sample, saved, pack):
    sample.check(saved(pack(sample.table.to_csv(index=False).encode()), "logbook.txt"))


def test_a_zip_of_one_file(sample, tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", sample.table.to_csv(index=False))
    sample.check(tmp_path / "a.zip")


def test_parquet_and_data_frames(sample, tmp_path):
    sample.table.to_parquet(tmp_path / "a.parquet")
    for source in (tmp_path / "a.parquet", sample.table, polars.from_pandas(sample.table)):
        sample.check(source)


def test_a_workbook_gives_the_sheet_with_the_columns_or_asks_which(sample, tmp_path):
    def write(**sheets):
        with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
            for name, table in sheets.items():
                table.to_excel(book, sheet_name=name, index=False, startrow=2, startcol=1)
        return tmp_path / "a.xlsx"

    sample.check(write(notes=pd.DataFrame({"about": ["a logbook"]}), trips=sample.table))
    path = write(draft=sample.table[:9], final=sample.table)
    with pytest.raises(rbridge.InputError, match=r"'draft', 'final'.*--sheet"):
        sample.read(path)
    sample.check(path, sheet="Final")
    sample.check(path, sheet=2)


@pytest.mark.parametrize("cell", ["#DIV/0!", "=B2*2"])
def test_a_workbook_cell_without_a_value_is_never_a_zero(tmp_path, cell):
    book = openpyxl.Workbook()
    for row in (["year", "cod"], [2001, 4], [2001, cell], [2002, 7]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rbridge.InputError, match=r"not numbers.*row 3"):
        rbridge.read_logbook(tmp_path / "a.xlsx", catch="cod", empty_catch="zero")


def test_files_that_r_wrote(sample, rscript, tmp_path):
    code = f"""
    before <- setwd("{tmp_path}")
    trips$date <- as.Date(as.character(trips$date))
    saveRDS(trips, "a.rds")
    ports <- data.frame(port = 1:3)
    save(ports, trips, file = "a.rda")
    write.table(trips, "a.txt")
    write.csv2(trips, "a.csv")
    setwd(before)
    """
    rscript(code, trips=sample.table)
    for name in ("a.rds", "a.rda", "a.txt", "a.csv"):
        sample.check(tmp_path / name, year="date")


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d-%b-%Y", "%B %d, %Y"),
        *("%Y-%m-%dT23:30:00-05:00", "%d/%m/%Y 06:15", "%Y/%m/%d"),
    ],
)
def test_a_date_in_place_of_the_year(sample, saved, spelling):
    table = sample.table.drop(columns="year")
    table["date"] = pd.to_datetime(table["date"]).dt.strftime(spelling)
    log = sample.check(saved(table.to_csv(index=False)))
    months = pd.to_datetime(sample.trips["date"]).dt.month
    assert log.covariate("month").astype(int).tolist() == months.tolist()


def test_a_season_is_named_by_its_first_year(saved):
    path = saved("season,cod\n1999/00,4\n2000/01,5\n")
    assert rbridge.read_logbook(path, catch="cod", year="season").year.tolist() == [1999, 2000]


def test_a_last_full_stop_or_full_width_characters_make_no_new_species(saved):
    text = "trip,year,name,kg\n1,2001,Caranx sp.,4\n2,2001,Caranx sp,５．５\n3,2002,Ｃaranx sp.,6\n"
    log = rbridge.read_logbook(saved(text), trip="trip", species_column="name", catch="kg")
    assert log.catch.to_numpy().tolist() == [[4], [5.5], [6]]


def test_a_name_that_the_console_cannot_show_is_no_crash(saved):
    path = saved("year,Mérou\n2001,4\n2002,5\n")
    program = [sys.executable, "-c", "from rbridge.cli.main import main; main()"]
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    command = [*program, "nominal-cpue", path, "--catch", "Mérou"]
    assert b"M\\xe9rou,2001" in subprocess.check_output(command, env=environment)
