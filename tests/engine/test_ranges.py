"""Workers that read their own byte ranges get the lines that one pass from the start gets."""

import gzip
import io
import logging

import pytest
from support import CLEAN, EXAMPLE, FORMS

from bbgp_cli.engine import blocks
from bbgp_cli.engine.blocks import map_blocks
from bbgp_cli.engine.pool import LocalPool
from bbgp_cli.errors import BbgpError
from bbgp_cli.formats import bgzf
from bbgp_cli.formats.counts.sync import open_sync
from bbgp_cli.formats.inputs import Input

pytestmark = pytest.mark.slow

TEXT = CLEAN[0].read_bytes()
LINES = EXAMPLE.read_bytes().splitlines(keepends=True)[:400]


def bgzipped(text, member_bytes=100):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bgzf, "_BLOCK_BYTES", member_bytes)
        writer = bgzf.BgzfWriter(io.BytesIO())
        writer.write(text)
        writer.finish()
    return writer.file.getvalue()


class Watched:
    """Runs tasks here, and counts the text that the parent had to hand out."""

    inherits_files, sent = True, 0

    def map(self, task, items):
        for item in items:
            self.sent += len(item) if isinstance(item, bytes) else 0
            yield task(item)


def listed(block):
    fields = block.chrom, block.pos, block.ref, block.cells.tolist()
    return [(block.names[chrom], *rest) for chrom, *rest in zip(*fields, strict=True)]


@pytest.fixture
def read(tmp_path):
    def sites_in(data, block_bytes=500, executor=None):
        (tmp_path / "x").write_bytes(data)
        with open_sync(Input(tmp_path / "x"), block_bytes) as file:
            return [
                site
                for listing in map_blocks(file, listed, executor or Watched())
                for site in listing
            ]

    return sites_in


@pytest.mark.parametrize("pack", [bytes, bgzipped])
@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.rstrip(),
        b"\xef\xbb\xbf" + TEXT.replace(b"\n", b"\r\n"),
        b"# a note\n" * 9 + TEXT.replace(b"\n", b"\n\n# more\n", 3) + b"\n\n",
    ],
    ids=["clean", "no last line end", "bom and crlf", "comments"],
)
def test_ranges_give_each_line_once_wherever_they_are_cut(read, pack, text):
    expected = read(gzip.compress(TEXT))
    for block_bytes in (1, 2, 37, len(TEXT.splitlines()[0]) + 1, 300, 10**6):
        executor = Watched()
        assert read(pack(text), block_bytes, executor) == expected
        assert executor.sent == 0


@pytest.mark.parametrize("path", sorted((FORMS / "same").iterdir()), ids=lambda path: path.stem)
def test_every_form_reads_the_same_when_bgzipped(read, path):
    assert read(bgzipped(path.read_bytes()), 150) == read(gzip.compress(path.read_bytes()))


@pytest.mark.parametrize(
    "data",
    [
        bgzipped(TEXT[:500]) + gzip.compress(TEXT[500:]),
        bgzipped(TEXT[:500]) + bytes(64) + bgzipped(TEXT[500:]),
        bgzipped(TEXT) + bytes(512),
        bgzipped(TEXT.decode().encode("utf-16")),
        TEXT.replace(b"\n", b"\r"),
    ],
    ids=["then gzip", "padded within", "padded", "utf-16", "carriage returns"],
)
def test_what_cannot_be_split_is_read_in_one_pass(read, data):
    assert read(data, 150) == read(gzip.compress(TEXT))


@pytest.mark.parametrize("pack", [bytes, bgzipped, gzip.compress])
@pytest.mark.parametrize("block_bytes", [90, 5000])
def test_a_bad_line_has_its_true_number(read, pack, block_bytes):
    lines = [*LINES[:200], b"\n", b"# note\n", *LINES[200:]]
    lines[350] = lines[350].replace(b":", b";", 1)
    with pytest.raises(BbgpError, match="line 351, column 4"):
        read(pack(b"".join(lines)), block_bytes, LocalPool(2))


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        (lambda data: data[:-28], "truncated"),
        (lambda data: data[:-5000], "truncated"),
        (lambda data: data[:-2000] + bytes(40) + data[-1960:], "corrupt"),
    ],
)
def test_damage_far_into_a_bgzipped_file_is_refused(read, damage, complaint):
    data = bgzipped(b"".join(LINES[:1] + LINES[1:] * 60), 60_000)
    with pytest.raises(BbgpError, match=complaint):
        read(damage(data), 1 << 20)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda text: bgzipped(text, 60_000)])
def test_another_code_page_far_into_the_file_is_warned_of_once(read, pack, caplog):
    late = b"".join("хромосома".encode("cp1251") + b"\t" + x.split(b"\t", 1)[1] for x in LINES[1:9])
    read(
        pack(b"".join(LINES[:1]) + (b"#" * 999 + b"\n") * 10 + b"".join(LINES[1:] * 40) + late),
        10**6,
    )
    assert caplog.text.count("neither UTF-8") == 1


def test_a_file_replaced_under_a_run_is_still_read_as_it_was(read, tmp_path):
    expected = read(b"".join(LINES))
    with open_sync(Input(tmp_path / "x"), 500) as file:
        results = map_blocks(file, listed, Watched())
        first = next(results)
        (tmp_path / "y").write_bytes(b"".join(LINES).replace(b":0:", b":1:"))
        (tmp_path / "y").replace(tmp_path / "x")
        assert [site for listing in (first, *results) for site in listing] == expected


@pytest.mark.parametrize(("pack", "hints"), [(gzip.compress, 1), (bgzipped, 0), (bytes, 0)])
def test_only_a_long_run_on_gzip_is_told_of_bgzip(read, pack, hints, caplog, monkeypatch):
    caplog.set_level(logging.INFO)
    read(pack(b"".join(LINES)))
    monkeypatch.setattr(blocks, "_LONG_GZIP_BYTES", 5000)
    read(pack(b"".join(LINES)))
    assert caplog.text.count("| bgzip") == hints


def test_costly_work_comes_in_smaller_blocks():
    with open_sync(Input(EXAMPLE)) as file:
        sizes = list(map_blocks(file, lambda block: len(block.pos), Watched(), cost=1000))
    assert max(sizes) < 20
    assert sum(sizes) == len(EXAMPLE.read_bytes().splitlines()) - 1
