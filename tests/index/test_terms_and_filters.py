"""Terms and conditions are read, never run, and each filter gives account."""

import numpy as np
import pandas as pd
import pytest

import rbridge
from rbridge.logbook.filters import CoreFleet, apply_filters, keep_mask

REFUSED = {
    "'system' is not allowed in --terms": {"terms": "s(depth) + system('echo')"},
    "'base::log' is not allowed": {"terms": "base::log(depth)"},
    "'nrow' is not allowed in --presence-terms": {
        "presence_terms": "s(depth, k=nrow(d))",
        "family": "delta-gamma",
    },
    "'__import__'|unexpected '_'": {"keep": "__import__('os')"},
    "'eval' is not allowed in --keep": {"keep": "eval(depth) < 3"},
    "bs cannot be 'mine'": {"terms": "s(depth, bs='mine')"},
    "hours must be a fixed value": {"terms": "s(depth, k=hours)"},
    "nested too deeply|nest": {"terms": "(" * 2000 + "depth" + ")" * 2000},
    "more than 100 terms": {"terms": "*".join(f"I(depth^{n})" for n in range(30))},
    "limit is 3,000": {"terms": "te(x, y, k=1000)"},
    "no column 'dept'. Did you mean 'depth'": {"terms": "s(dept)"},
    "inside I": {"terms": "depth^2"},
    "Leave out the response": {"terms": "cod ~ depth"},
    "takes no offset": {"terms": "offset(log(hours))"},
    "varies only with time": {"terms": "s(year, k=3)"},
    "Write factor.year.": {"terms": "s(year, zone, bs='re')"},
    "'depth' is in the model twice": {"terms": "s(depth)", "smooth": "depth"},
    r"log\(x\) is infinite or undefined in rows": {"terms": "log(x)"},
    "both the catch and a part of its model": {"terms": "sqrt(redfish)"},
    "zinb cannot fit te.x, y.": {"terms": "te(x, y)", "family": "zinb", "target": "shark"},
    "--bayes cannot fit --space": {"space": "x,y", "family": "nb", "bayes": True},
    "--presence-terms needs": {"presence_terms": "depth"},
    "Add --family lognormal": {"add_constant": 1},
    "--gamma must be": {"gamma": 0},
    "needs --method REML or ML": {"method": "GCV"},
    "need --space": {"space_time": "smooth"},
    "Add --grid": {"area": 4},
    "'gear', which is not a covariate": {"factor": "zone", "at": {"gear": 1}},
    "'east', which no record has": {"factor": "zone", "at": "zone=east"},
    "leaves none of the 500 records": {"keep": "depth < 3"},
    "No record has 'nort'": {"keep": "zone == 'nort'"},
    "Put a level in quotes": {"keep": "zone == north"},
    "two comparisons in a row": {"keep": "10 < depth < 300"},
    "== for 'equals'": {"keep": "zone = 'north'"},
    "not a condition": {"keep": "depth"},
    "--core-fleet leaves no record": {"core_fleet": "vessel", "core_years": 6},
    "need --core-fleet": {"core_trips": 2},
}
CONDITIONS = [
    "depth < 100 | is.na(depth)",
    "!(depth >= 100 & zone != 'north')",
    "zone %in% c('north', 'south') & month %in% 3:9",
    "month %% 2 == 0 | -x^2 > -1e4",
    "ifelse(zone == 'north', 2, 1) * sqrt(depth) <= 2^2^2",
    "cut(month, seq(0, 12, 3)) == '(3,6]'",
    "cut(month, c(1, 6, 12), right = FALSE, include.lowest = TRUE) == '[6,12]'",
    "year != 2003 & round(log10(pmax(depth, 60))) == 2",
]


@pytest.fixture(scope="module")
def tows(fishery):
    tows = fishery[0].drop(columns="date")
    return tows.assign(depth=tows["depth"].mask(tows.index % 50 == 0))


@pytest.fixture(scope="module")
def log(tows):
    return rbridge.read_logbook(tows, catch="cod", effort="hours", check=False)


@pytest.mark.parametrize("message", REFUSED)
def test_what_cannot_be_meant_is_refused_by_name(index_of, message):
    with pytest.raises(rbridge.InputError, match=message):
        index_of(**REFUSED[message])


@pytest.mark.r
def test_a_condition_keeps_the_records_that_r_would(tows, log, rscript):
    kept = rscript(f"with(d, list({', '.join(f'which({c})' for c in CONDITIONS)}))", d=tows)
    for condition, theirs in zip(CONDITIONS, kept, strict=True):
        assert (np.flatnonzero(keep_mask(log, condition)) + 1).tolist() == theirs, condition


def test_each_filter_gives_account_in_order(tows, log):
    kept, account, warnings = apply_filters(
        log, ["depth < 200", "month > 2"], CoreFleet("vessel", 2, 4)
    )
    first = tows[tows["depth"] < 200]
    second = first[first["month"] > 2]
    years = (pd.crosstab(second["vessel"], second["year"]) >= 4).sum(axis=1)
    third = second[second["vessel"].isin(years.index[years >= 2])]
    sizes = [len(each) for each in (tows, first, second, third)]
    assert [(each.removed, each.left) for each in account] == list(
        zip(-np.diff(sizes), sizes[1:], strict=True)
    )
    assert kept.rows.tolist() == (third.index + 1).tolist()
    reasons = kept.dropped["reason"].value_counts(sort=False)
    assert reasons.tolist() == [10, 490 - sizes[1], *-np.diff(sizes[1:])]
    assert len(warnings) == 1 and "10 records with no value" in warnings[0]


def test_a_filter_that_loses_a_year_or_reads_the_catch_is_warned_of(tows):
    log = rbridge.read_logbook(tows.assign(ok=tows["year"] != 2002), catch="cod", check=False)
    assert "leaves no record in 2002" in apply_filters(log, ["ok"])[2][0]
    assert "biases" in apply_filters(log, ["cod > 0"])[2][0]
    assert not apply_filters(log, ["year > 2002"])[2]


def test_terms_over_awkward_names_equal_the_simple_options(index_of, fishery):
    names = {"depth": "Depth (m)", "vessel": "a\"); stop('ran') #"}
    own = index_of(
        tows=fishery[0].rename(columns=names),
        terms=[
            "~ factor(year) + zone + hours",
            f"s(`depth (M)`, k=6) + s(`{names['vessel']}`, bs='re')",
        ],
    )
    simple = index_of(factor="zone", linear="hours", smooth="depth", random="vessel")
    pd.testing.assert_frame_equal(own.index, simple.index)
    assert "stop(" not in own.species["redfish"].parts[0].formula


def test_a_computed_term_is_predicted_from_the_reference_of_its_column(index_of, fishery):
    tows = fishery[0]
    result = index_of(terms="depth + I(depth^2) + cut(month, c(0, 6, 12))", at={"month": 8})
    reference = result.species["redfish"].parts[0].reference.iloc[0].tolist()
    mean = tows["depth"].mean()
    assert reference[1:] == [pytest.approx(mean), pytest.approx(mean**2), "(6,12]"]


def test_simple_terms_work_with_zero_inflation(index_of, fishery):
    options = {"target": "shark", "family": "zinb", "step": "quarter"}
    own = index_of(terms="log(depth) + s(x, k=4)", **options)
    tows = fishery[0].assign(deep=np.log(fishery[0]["depth"]))
    simple = index_of(tows=tows, linear="deep", smooth="x", k=4, **options)
    pd.testing.assert_frame_equal(own.index, simple.index)
    assert own.index["period"].tolist() == [1, 2, 3, 4] * 5


@pytest.mark.parametrize("targeting", ["dpc", "subset", "mixture"])
def test_a_grid_of_one_cell_is_a_reference_record_under_any_targeting(index_of, targeting):
    options = {"terms": "s(depth, k=4) + zone", "targeting": targeting}
    options |= {"tactics": 2} if targeting == "mixture" else {}
    cell = {"depth": 120, "zone": "south"}
    summed = index_of(grid=pd.DataFrame([cell]), area=3, scale="none", **options).index
    held = index_of(at=cell, scale="none", **options).index
    np.testing.assert_allclose(summed[["index", "se_log"]] / [3, 1], held[["index", "se_log"]])
