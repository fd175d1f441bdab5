"""A sheet's guesses, held to the data, and the sheets that release 0.1.0 read."""

import numpy as np
import pytest
from support import write_sync

TIMES, LABELS = [0, 10, 20, 30] * 2, [1] * 4 + [2] * 4
GIVEN = "--times 0,10,20,30,0,10,20,30 --replicates 1,1,1,1,2,2,2,2"


def experiment(here, names="abcdefgh", **columns):
    """Writes x.sync, and a sheet of these columns."""
    counts = np.random.default_rng(1).integers(15, 25, (40, 8))
    write_sync(here.path("x.sync"), counts, np.full_like(counts, 40), list(names))
    rows = zip(*([heading, *cells] for heading, cells in columns.items()), strict=True)
    here.write("sheet", *(" ".join(map(str, row)) for row in rows))


@pytest.mark.parametrize(
    ("number", "flags", "said"),
    [
        (45, "--design design.tsv", "time from 'Generation'"),
        (45, "--design days.tsv", "time from 'Competition Day'"),
        (53, "--design years.csv", "as years"),
        (65, "--use-treatment Li0.01", "Li0.01 replicate 1"),
        (66, "--design design.tsv", "0 (1), 60 (3)"),
        (66, "--design sra.csv", "0 (1), 852 (3)"),
    ],
)
def test_sheets_and_names_give_the_rise(here, number, flags, said):
    here.case(number)
    (row,) = here.rows(f"cmh in.sync {flags}")
    assert (row["rising_allele"], row["afc"]) == ("T", "0.600000")
    assert said in here.said


def test_digits_under_date_are_no_count_of_days(here):
    here.case(53)
    assert "'150614' is no date" in here.refusal("cmh in.sync --design ddmmyy.csv")


@pytest.mark.parametrize("heading", ["Growth Medium", "Salinity"])
def test_rows_whose_reads_disagree_are_no_libraries_of_one_sample(here, heading):
    here.case(52)
    sheet = here.path("design.csv")
    sheet.write_text(sheet.read_text().replace("Growth Medium", heading))
    line = "cmh in.sync --design design.csv"
    assert f"differ in '{heading}', and so do their reads" in here.refusal(line)
    assert here.rows(f"{here.pasted(line)} --use-treatment rich")[0]["afc"] == "0.600000"


def test_libraries_that_agree_are_added_up_with_a_word_on_how_they_differ(here):
    times = [0, 0, 9, 9] * 2
    experiment(here, sample="abcdefgh", time=times, rep=LABELS, machine=["old", "new"] * 4)
    assert len(here.rows("cmh x.sync --design sheet")) == 40
    assert "differ in 'machine'" in here.warnings[0]


SEASONS = [
    f"{word}_F{time}_R{label}"
    for word, time, label in zip(
        ["base", "spring", "summer", "fall"] * 2, TIMES, LABELS, strict=True
    )
]


@pytest.mark.parametrize("command", ["score", "ne"])
@pytest.mark.parametrize(
    ("names", "columns", "doubt"),
    [
        (SEASONS, {"sample": SEASONS}, "change with time"),
        ("abcdefgh", {"treatment": [0, 5, 10, 20, 0, 5, 5, 10]}, "changes with time"),
        ("abcdefgh", {"treatment": ["NA", "NA", "drug", "drug"] * 2}, "changes with time"),
        ([f"S{k}" for k in range(1, 9)], {"barcode": [f"BC0{k}" for k in "31278465"]}, "by order"),
        ([f"S{k}" for k in range(1, 9)], {"well": "31278465"}, "by order"),
    ],
)
def test_a_column_or_word_in_doubt_leaves_the_stated_design(here, command, names, columns, doubt):
    experiment(here)
    right = here.text(f"{command} x.sync {GIVEN}")
    experiment(here, names, time=TIMES, replicate=LABELS, **columns)
    assert here.text(f"{command} x.sync --design sheet") == right
    assert any(doubt in warning for warning in here.warnings)
    assert here.text(f"{command} x.sync {GIVEN}") == right


def test_elapsed_days_and_months_are_no_date(here):
    experiment(here, day=[1, 10, 20, 30] * 2, month=[1, 1, 1, 2] * 2, replicate=LABELS)
    here.text("cmh x.sync --design sheet")
    assert "1 (1), 10 (2), 20 (3), 30 (4)" in here.said
    assert "days since the start" in here.warnings[0]


@pytest.mark.parametrize(
    ("days", "columns"),
    [
        ([1, 15, 29, 43], {"week": [50, 52, 2, 4] * 2}),
        ([1, 3, 5, 7], {"week": [10] * 4 + [12] * 4}),
        ([1, 15, 29, 43], {"year": [2019] * 4 + [2020] * 4}),
        ([1, 200, 400, 600], {"year": [2021, 2019, 2020, 2020] * 2}),
    ],
)
def test_elapsed_days_beat_calendar_weeks_and_each_replicate_s_year(here, days, columns):
    experiment(here, day=days * 2, replicate=LABELS)
    right = here.text("ne x.sync --design sheet")
    experiment(here, day=days * 2, replicate=LABELS, **columns)
    assert here.text("ne x.sync --design sheet") == right
    assert "days since the start" in here.warnings[0]


def test_days_of_the_year_are_not_taken_for_elapsed_ones(here):
    experiment(here, day=[150, 280] * 4, year=[2019, 2019, 2020, 2020] * 2, replicate=LABELS)
    assert "'day' or 'year'" in here.refusal("ne x.sync --design sheet")


@pytest.mark.parametrize(
    "twice",
    [
        {"sample": "abcdefgh", "Sample": "abcdefgh", "time": TIMES, "rep": LABELS},
        {"gen": TIMES, "Gen": TIMES, "rep": LABELS},
        {"time": TIMES, "rep": LABELS, "Rep": LABELS},
    ],
)
def test_a_column_that_a_sheet_has_twice_is_read_once(here, twice):
    experiment(here, **twice)
    assert here.text("ne x.sync --design sheet") == here.text(f"ne x.sync {GIVEN}")


def test_text_under_pool_size_stops_nothing(here):
    experiment(here, time=TIMES, replicate=LABELS, pool_size=["about~50~females"] * 8)
    assert here.text(f"ne x.sync {GIVEN}") == here.text("ne x.sync --design sheet")
    assert "No pool size is taken" in here.warnings[0]


def test_preferring_generations_is_said_until_the_user_chooses(here):
    experiment(here, time=[0, 1, 2, 3] * 2, generation=TIMES, replicate=LABELS)
    here.text("cmh x.sync --design sheet")
    assert "0.1.0 took 'time'" in here.warnings[0]
    here.text("cmh x.sync --design sheet --design-columns time=time")
    assert not here.warnings
    assert "Not used: 'generation'" in here.said


def test_names_that_a_spreadsheet_took_for_numbers_are_still_matched(here):
    names, rows = [f"{r}.{t}" for r, t in zip(LABELS, TIMES, strict=True)], [0, 4, 1, 5, 2, 6, 3, 7]
    stored = [f"{float(names[k]):g}" for k in rows]
    experiment(here, names, sample=stored, gen=sorted(TIMES), rep=[LABELS[k] for k in rows])
    assert here.text("cmh x.sync --design sheet") == here.text(f"cmh x.sync {GIVEN}")
    experiment(here, ["1.1", *names[1:]], sample=["1.1", *stored[1:]], gen=TIMES, rep=LABELS)
    assert "'1.10'" in here.refusal("cmh x.sync --design sheet")


def test_a_unit_of_time_can_be_stated(here):
    experiment(here, When=TIMES, replicate=LABELS)
    here.text(here.pasted("ne x.sync --design sheet") + " --design-columns time_unit=weeks")
    assert "Ne and s are per week" in here.warnings[0]


def test_copies_that_leave_one_time_are_refused(here):
    counts = np.repeat(np.random.default_rng(1).integers(5, 35, (100, 1)), 2, axis=1)
    write_sync(here.path("x.sync"), counts, np.full_like(counts, 40))
    assert "leaves one time" in here.refusal("score x.sync --times 0,9 --model drift --ne 300")
