"""Pipes serve wherever files do, and no output takes the place of another file."""

import hashlib
import os
import shutil
import subprocess
import threading

import pytest
from support import COMMAND, EXAMPLE, bbgp

from bbgp_cli.engine.output import open_outputs
from bbgp_cli.errors import BbgpError, UsageError
from bbgp_cli.formats.inputs import Input

pytestmark = pytest.mark.slow


def fifo_of(path, data):
    os.mkfifo(path)
    threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
    return path


def test_a_pipe_is_hashed_by_its_content_and_can_still_be_read(tmp_path):
    given = Input(fifo_of(tmp_path / "pipe", b"a\nb\n"))
    assert given.digest() == hashlib.sha256(b"a\nb\n").hexdigest()
    assert list(given.lines()) == list(given.lines()) == [(1, "a"), (2, "b")]


def test_a_sweep_tells_piped_inputs_apart(tmp_path):
    (tmp_path / "founders").write_text(
        "".join(
            f"2L {p}000 A A/T {'AA ' * (2 + p % 5)}{'TT ' * (8 - p % 5)}\n" for p in range(1, 60)
        )
    )
    strong, weak = (f"[s]\n2L 30000 T/A {s} 0.5\n".encode() for s in (0.5, 0.0001))

    def sweep(loci, name, stdin=b""):
        options = ["--haplotypes", "founders", "--runs", 2, "--methods", "cmh", "-j", 1]
        bbgp("power", *options, "--selected-loci", loci, "-o", name, stdin=stdin, cwd=tmp_path)
        return (tmp_path / name).read_text()

    first, second = (sweep("-", "a.tsv", loci) for loci in (strong, weak))
    assert first != second
    assert sweep(fifo_of(tmp_path / "pipe", weak), "b.tsv") == second


@pytest.mark.parametrize("other", ["./a", "link", "folder/../a"])
@pytest.mark.parametrize("exists", [False, True])
def test_two_names_of_one_output_are_refused(tmp_path, monkeypatch, other, exists):
    monkeypatch.chdir(tmp_path)
    os.mkdir("folder")
    os.symlink("a", "link")
    if exists:
        (tmp_path / "a").touch()
    with pytest.raises(UsageError, match="two outputs"), open_outputs(["a", other]):
        pass


@pytest.mark.parametrize("name", ["x.bam", "x.bam.bai", "x.bai", "x.bam.csi", "hard link"])
def test_no_output_replaces_an_input_or_its_index(tmp_path, name):
    for kept_name in ("x.bam", "x.bam.bai", "x.bai", "x.bam.csi"):
        (tmp_path / kept_name).write_text("kept")
    os.link(tmp_path / "x.bam", tmp_path / "hard link")
    given = Input(tmp_path / "x.bam")
    with pytest.raises(BbgpError, match=f"overwrite .*{given}"), open_outputs([tmp_path / name]):
        pass
    assert (tmp_path / name).read_text() == "kept"


def test_convert_keeps_the_index_of_its_input(tmp_path):
    shutil.copy(EXAMPLE, tmp_path / "x")
    (tmp_path / "x.tbi").write_text("kept")
    assert "the index of x" in bbgp("convert", "x", "-o", "x.tbi", status=1, cwd=tmp_path).stderr


def test_eval_loses_neither_of_its_outputs(tmp_path):
    lines = (f"chr1\t{pos}\t{pos % 97}\n" for pos in range(1, 20_000))
    (tmp_path / "scores").write_text("chrom\tpos\tln_bf\n" + "".join(lines))
    (tmp_path / "truth").write_text("".join(f"chr1\t{pos}\n" for pos in range(1, 20_000, 7)))
    arguments = ["eval", "scores", "--truth", "truth", "-q", "-o", "a", "--curve"]
    assert "two outputs" in bbgp(*arguments, "./a", status=2, cwd=tmp_path).stderr
    reader, writer = os.pipe()
    os.close(reader)
    subprocess.run([*COMMAND, *arguments, "-"], stdout=writer, cwd=tmp_path, check=True)
    os.close(writer)
    assert "average_precision" in (tmp_path / "a").read_text()


@pytest.mark.parametrize(
    ("name", "encoding", "warnings"),
    [
        ("хромосома", "cp1251", 1),
        ("染色体", "shift_jis", 1),
        ("サケ", "shift_jis", 1),
        ("꼲솩뺄", "cp949", 1),
        ("Größe", "cp1252", 0),
        ("染", "utf-8", 0),
    ],
)
def test_only_a_foreign_code_page_is_warned_of(tmp_path, caplog, name, encoding, warnings):
    (tmp_path / "x").write_bytes(f"{name}\t1\tA\t1:2:0:0:0:0\n".encode(encoding) * 100_000)
    given = Input(tmp_path / "x")
    for _ in range(2):
        with given.text() as stream:
            list(stream.blocks())
    assert caplog.text.count("neither UTF-8") == warnings
