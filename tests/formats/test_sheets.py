"""Sample sheets in the layouts of real projects: headings, names, dates and workbooks."""

import datetime
import gzip
import logging
import zipfile

import pytest
from support import bbgp

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.counts.sync_layout import SyncLayout
from bbgp_cli.formats.design.sources import DesignOptions, find_design
from bbgp_cli.formats.inputs import Input

NAMES = ("kA", "kB", "kC", "kD")
COLUMNS = {
    "name": "kC kD kA kB",
    "time": "20 20 0 0",
    "rep": "1 2 1 2",
    "index": "2 2 1 1",
    "crossed": "1 2 2 1",
    "same": "x x x x",
    "each": "p q r s",
}


@pytest.fixture
def read(tmp_path):
    """The design of a sheet like `sampID=name,week=time`, with columns from above or in full."""

    def design(sheet, header=NAMES, **options):
        path = sheet
        if isinstance(sheet, str):
            if "\n" not in sheet:
                pairs = [part.split("=") for part in sheet.split(",")]
                columns = [[key, *COLUMNS.get(values, values).split(" ")] for key, values in pairs]
                sheet = "\n".join("\t".join(row) for row in zip(*columns, strict=True))
            (path := tmp_path / "sheet").write_text(sheet)
        layout = SyncLayout(len(header or NAMES), header=header)
        return find_design(DesignOptions(Input(path), **options), Input("x.sync"), layout)

    return design


def shape(design):
    return [[(design.samples[at].time, *design.samples[at].columns) for at in line.samples]
            for line in design.lines]  # fmt: skip


def paired(end=20):
    return [[(0, 0), (end, 2)], [(0, 1), (end, 3)]]


@pytest.mark.parametrize(
    "sheet",
    [
        *(f"time=time,rep=rep,{name}=name" for name in ("pool", "Run", "population", "bam")),
        *(f"sample=name,time=time,{name}=rep" for name in ("Cage", "LINE", "vial", "Plot no.")),
        "=name,time=time,Population=rep",
        '"time" "rep"\n"kC" 20 1\n"kD" 20 2\n"kA" 0 1\n"kB" 0 2\n',
        "sample=each,Run=name,time=time,rep=rep",
        "sample=name,time=index,Generation=time,rep=rep",
        "sample=name,Time (days)=index,Time (generations)=time,rep=rep",
        "sample=name,week=index,generation=time,cage=rep",
        "sample=name,time=time,generation=F2 F2 F2 F2,rep=rep",
        "sample=name,time=time,day=index,week=index,replicate=rep,line=crossed,cage=crossed",
        "sample=name,time=time,population=same,vial=each,cage=rep",
        "sample=name,time=time,rep=\uff11 2 1 R02",
        "sample=name,time=time,rep=rep,treatment=hot hot base base",
        "sample=name,time=time,rep=rep,treatment=hot Hot  ",
        "sample,time,rep,libraries\nkA,0,1,a;b\nkB,0,2,c;d\nkC,20,1,e;f\nkD,20,2,g;h\n",
        "sample,time,rep,a;b\nkA,0,1,a;b\nkB,0,2,c;d\nkC,20,1,e;f\nkD,20,2,g;h\n",
        'sample,note,time,rep\nkA,"two\nlines",0,1\nkB,5" vial,0,2\nkC,,20,1\nkD,,20,2\n',
        "Date,2021\nsample,week,cage\nkA,0,1\nkB,0,2\nkC,20,1\nkD,20,2\nkE,lost,\nkA,0,1\n",
    ],
)
def test_sheets_are_matched_by_name_under_the_usual_headings(read, sheet):
    assert shape(read(sheet)) == paired()


@pytest.mark.parametrize(
    ("columns", "end", "unit"),
    [
        ("time=time", 20, None),
        ("Week=time", 20, "week"),
        ("transfer=time", 20, "transfer"),
        ("Passage number=time", 20, "passage"),
        ("Time (days)=time", 20, "day"),
        ("time=wk3 wk3 wk0 wk0", 3, "week"),
        ("year=2021 2021 2021 2021,cycle=time", 20, "cycle"),
        ("day=time,month=1 1 0 0", 20, "day"),
        ("month=Oct Oct June June,day=3 3 28 28", 97, "day"),
        ("day=3 3 28 28,month=1 1 12 12,year=2022 2022 2021 2021", 6, "day"),
        ("time=2021-10-03 2021-10-03 2021-06-28 2021-06-28", 97, "day"),
        ("time=20211003 20211003 20210628 20210628", 97, "day"),
        ("date=10/3/2021 10/3/2021 6/28/2021 6/28/2021,time=9:30 9:40 12:00 12:10", 97, "day"),
        ("Sampling date=03.10.21 03.10.21 02.06.21 02.06.21", 123, "day"),
        ("date=3-Oct-21 3-Oct-21 28-Jun-21 28-Jun-21", 97, "day"),
        ("day=3 3 28 28,date=2021-10-03 2021-10-03 2021-06-28 2021-06-28", 97, "day"),
        ("generation=NA NA 0 0,time=time", 20, None),
        ("date=44472 44472 44375 44375", 97, "day"),
    ],
)
def test_times_and_their_units(read, caplog, columns, end, unit):
    design = read(f"sample=name,rep=rep,{columns}")
    assert (shape(design), design.time_unit) == (paired(end), unit)
    assert (f"Ne and s are per {unit}" in caplog.text) == bool(unit)


@pytest.mark.parametrize(
    ("sheet", "complaint"),
    [
        ("sample=name,Week=time,Transfer=index,rep=rep", "'Week' or 'Transfer'.*time=Week"),
        ("sample=name,time=time,cage=rep,line=crossed", "'cage' or 'line'.*replicate=cage"),
        ("sample=name,time=time,rep=rep,rep=crossed", "'rep' or 'rep'.*replicate=3"),
        ("a=name,b=kA kB kC kD,time=time,rep=rep", "the sample could be 'a' or 'b'"),
        ("sample=name,time=time,block=rep", "replicate=HEADING.*add: --replicates 1,2,1,2$"),
        ("sample=name,when=time,rep=rep", "--design-columns time=when"),
        ("pool=kC kD kA k_B,time=time,rep=rep", r"'kB' \(is it 'k_B'\?\)"),
        ("pool=kC.bam kD.bam kA.bam kB.bam,time=time,rep=rep", r"'kA' \(is it 'kA.bam'\?\)"),
        ("pool=kC kD kA,time=20 20 0,rep=1 2 1", "no row, under 'pool', for 1 .* 'kB'"),
        ("sample=name,rep=rep,date=1/2/21 1/2/21 3/4/21 3/4/21", "2021-03-04 or 2021-04-03"),
        ("sample=name,rep=rep,month=1 1 12 12,day=3 3 28 28", "no year"),
        ("sample=name,rep=rep,time=1.200 1.200 0 0", "could be 1200 or 1.2"),
        ("sample=name,rep=rep,week=9 9 1 1,day=2 2 5 5", "'day' or 'week'"),
        ("sample=name,rep=rep,generation=2O 20 0 0,week=index", "'2O' is not a number"),
        ("sample=name,rep=rep,time=wk3 day21 0 0", "different units"),
    ],
)
def test_what_is_open_is_refused_with_the_way_out(read, sheet, complaint):
    with pytest.raises(BbgpError, match=complaint):
        shape(read(sheet))


@pytest.mark.parametrize(
    ("size", "complaint"),
    [("1.200", "could be 1200 or 1.2"), ("many", "line 4, column 4: the pool")],
)
def test_unclear_pool_sizes_are_left_out_unless_they_were_asked_for(read, caplog, size, complaint):
    sheet = f"sample=name,rep=rep,time=time,pool_size=9 9 {size} 9"
    assert [sample.pool_size for sample in read(sheet).samples] == [None] * 4
    assert complaint in caplog.text
    with pytest.raises(BbgpError, match=complaint):
        read(sheet, design_columns=[("pool_size", "pool_size")])


def test_design_columns_settle_any_role_and_are_shown(read):
    sheet = "a=name,b=kA kB kC kD,generation=index,When=time,rep=crossed,Block=rep,N=5 6 7 8"
    roles = [("sample", "a"), ("time", "when"), ("replicate", "6"), ("pool_size", "N")]
    design = read(sheet, design_columns=roles, ploidy=1)
    assert shape(design) == paired()
    assert design.pool_chromosomes.tolist() == [7, 8, 5, 6]
    assert "from 'When'" in design.describe()[-1]
    assert "replicate from 'Block'" in design.describe()[-1]
    assert read(sheet, design_columns=roles, pool_size=10).pool_chromosomes.tolist() == [20] * 4


def test_row_order_is_never_used_in_silence(read, caplog):
    caplog.set_level(logging.WARNING)
    assert shape(read("tube=each,time=0 0 20 20,rep=rep")) == paired()
    assert "by order" in caplog.text
    assert "'p', under 'tube', is taken to be 'kA'" in caplog.text


def test_treatments_that_a_sheet_does_not_declare_are_not_added_up_in_silence(read, caplog):
    sheet, header = (
        "time=0 0 9 9,rep=1 1 1 1",
        ("hot_F0_R1", "cold_F0_R1", "hot_F9_R1", "cold_F9_R1"),
    )
    with pytest.raises(BbgpError, match="cold, hot"):
        read(sheet, header)
    assert shape(read(sheet, header, use_treatment="cold")) == [[(0, 1), (9, 3)]]
    libraries = ("F0_R1_a", "F0_R1_b", "F9_R1_a", "F9_R1_b")
    assert shape(read(f"{sheet},room=18 25 18 25", libraries)) == [[(0, 0, 1), (9, 2, 3)]]
    assert "differ in 'room'" in caplog.text


def test_a_test_that_needs_no_replicates_is_not_stopped_or_changed_by_them(read):
    for columns in ("cage=rep,line=crossed", "population=a a a b", "cage=1 1 1 2,pool_size=same"):
        assert len(read(f"sample=name,time=time,{columns}", use_as="series").samples) == 4


ROWS = [
    ["sample", "treatment", "date", "cage"],
    ["kA", "hot", datetime.date(2021, 6, 28), 1],
    ["kB", None, datetime.date(2021, 6, 28), 2],
    ["kC", None, datetime.date(2021, 10, 3), 1],
    ["kD", None, datetime.date(2021, 10, 3), 2],
]
NOTES = [["About", "this book"], ["Author", "lab"]]


def xlsx(path, rows):
    import openpyxl

    book = openpyxl.Workbook()
    for row in NOTES:
        book.active.append(row)
    sheet = book.create_sheet("samples")
    for y, row in enumerate(rows):
        for x, value in enumerate(row):
            sheet.cell(y + 3, x + 2, value)
    sheet.merge_cells("C4:C7")
    book.save(path)


def xls(path, rows):
    import xlwt

    book = xlwt.Workbook()
    book.add_sheet("notes").write(0, 0, "About this book")
    sheet = book.add_sheet("samples", cell_overwrite_ok=True)
    dated = xlwt.easyxf(num_format_str="D-MMM-YY")
    for y, row in enumerate(rows):
        for x, value in enumerate(row):
            sheet.write(y + 2, x + 1, value, *[dated] * isinstance(value, datetime.date))
    sheet.write_merge(3, 6, 2, 2, "hot")
    book.save(path)


def ods(path, rows):
    from odf import opendocument, table, text

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="samples")
    sheet.addElement(empty := table.TableRow(numberrowsrepeated=2))
    empty.addElement(table.TableCell())
    for row in rows:
        sheet.addElement(cells := table.TableRow())
        for value in row:
            if isinstance(value, str):
                cell = table.TableCell(
                    valuetype="string", numberrowsspanned=1 + 3 * (value == "hot")
                )
                cell.addElement(text.P(text=value))
            elif isinstance(value, datetime.date):
                cell = table.TableCell(valuetype="date", datevalue=value.isoformat())
            elif value:
                cell = table.TableCell(valuetype="float", value=value)
            else:
                cell = table.CoveredTableCell()
            cells.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.save(str(path))


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_workbooks_with_notes_offsets_dates_and_merged_cells(read, tmp_path, write):
    write(path := tmp_path / "book", ROWS)
    design = read(path, use_treatment="hot")
    assert shape(design) == paired(97)
    assert [sample.treatment for sample in design.samples] == ["hot"] * 4
    write(path, [*ROWS[:4], ["kD", None, "soon", 2]])
    with pytest.raises(BbgpError, match="line 7"):
        read(path)


def test_a_workbook_names_the_sheets_that_were_not_read(tmp_path, caplog):
    xlsx(tmp_path / "book", ROWS)
    assert [line.split("\t") for _, line in Input(tmp_path / "book").lines() if line] == NOTES
    assert "'samples', and only 'Sheet' is read" in caplog.text


def test_workbooks_that_are_vast_or_damaged_are_refused(read, tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "wide")
    with (
        zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/sharedStrings.xml", "w") as file,
    ):
        for _ in range(257):
            file.write(bytes(1 << 20))
    for name in ("wide", "bomb"):
        with pytest.raises(BbgpError, match="past the limits for a workbook"):
            read(tmp_path / name)
    for write in (xlsx, xls, ods):
        write(path := tmp_path / "cut", ROWS)
        path.write_bytes(path.read_bytes()[:900])
        with pytest.raises(BbgpError, match="damaged"):
            read(path)


@pytest.mark.parametrize(
    ("line", "complaint"),
    [(b"\n", "million blank lines"), (b"a\t1\n", "over 100,000 rows"), (b"x" * 999 + b"\n", "MiB")],
    ids=["blank", "rows", "bytes"],
)
def test_a_huge_file_is_refused_after_its_first_part(read, tmp_path, line, complaint):
    member = gzip.compress(line * ((1 << 20) // len(line)))
    (tmp_path / "huge").write_bytes(member * 400 + b"what follows is never reached")
    with pytest.raises(BbgpError, match=complaint):
        read(tmp_path / "huge")


@pytest.mark.parametrize(
    ("columns", "end"),
    [
        ("timepoint=index,generations_elapsed=time", 20),
        ("timepoint=index,Génération=time", 20),
        ("Day of experiment=time", 20),
        ("weeksOfSelection=time", 20),
        ("time=time,generation time=index", 20),
        ("mon=10 10 6 6,day=3 3 28 28", 97),
    ],
)
def test_a_time_is_found_among_other_words(read, columns, end):
    assert shape(read(f"sample=name,rep=rep,{columns}")) == paired(end)


@pytest.mark.parametrize("header", ["S1 S2 S3 S4", "X1 X2 X3 X4", "001 002 003 004", "1 2 3 5"])
def test_numbers_that_seem_to_name_the_samples_rule_out_row_order(read, header):
    names = tuple(header.split())
    with pytest.raises(BbgpError, match="has no row, under 'tube'"):
        read("tube=3 4 1 2,time=time,rep=rep", names)
    assert shape(read("tube=1 2 3 4,time=0 0 20 20,rep=rep", names)) == paired()


@pytest.mark.parametrize("heading", ["population", "Line", "temperature", "diet"])
def test_different_lines_are_not_added_up_as_libraries(read, heading):
    sheet = f"sample=name,time=time,rep=1 1 1 1,{heading}=hot cold hot cold"
    with pytest.raises(BbgpError, match=f"differ in '{heading}'.*treatment={heading}"):
        read(sheet)
    assert shape(read(sheet, use_treatment="cold")) == paired()[1:]
    assert shape(read(sheet, design_columns=(("treatment", "none"),))) == [[(0, 0, 1), (20, 2, 3)]]


@pytest.mark.parametrize("heading", ["Treatment group", "thermal_regime", "treat"])
def test_a_treatment_is_found_among_other_words(read, heading):
    with pytest.raises(BbgpError, match="2 treatments"):
        read(f"sample=name,time=time,rep=1 1 1 1,{heading}=hot cold hot cold")


def test_design_columns_may_be_repeated(tmp_path):
    (tmp_path / "in").write_text("c1\t1\tA\t9:1:0:0:0:0\t1:9:0:0:0:0\n")
    (tmp_path / "sheet").write_text("F,Wk,tray\n0,5,b\n7,1,b\n")
    flags = ["--design-columns", "generation=F", "--design-columns", "replicate=tray"]
    done = bbgp("cmh", tmp_path / "in", "--design", tmp_path / "sheet", *flags)
    assert "replicate b: 0 (1), 7 (2)" in done.stderr


def test_a_base_labelled_as_the_controls_starts_the_line_of_its_replicate(read):
    sheet = "sample=name,time=time,rep=rep,treatment=salt none none none"
    assert shape(read(sheet)) == paired()
    assert shape(read(sheet, use_treatment="salt")) == paired()[:1]


@pytest.mark.parametrize("spelling", ["hot.", "\uff48\uff4f\uff54"])
def test_a_stray_spelling_does_not_split_a_treatment(read, spelling):
    sheet = f"sample=name,time=time,rep=rep,treatment={spelling} hot NA NA"
    assert shape(read(sheet, use_treatment="hot")) == paired()
