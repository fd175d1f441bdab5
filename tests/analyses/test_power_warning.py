"""`power` says when its founders make causes easier to rank than real ones would."""

import pytest
from support import TESTDATA, bbgp


@pytest.mark.parametrize(
    ("options", "is_warned"),
    [
        (["--snps", 300], True),
        (["--snps", 300, "--vary", "founder-ld=100,200,50000"], True),
        (["--snps", 300, "--founder-ld", 50_000], False),
        (["--haplotypes", TESTDATA / "tutorial" / "founders.vcf.gz"], False),
    ],
    ids=["default", "varied", "linked", "panel"],
)
def test_unlinked_founders_get_one_warning_that_names_the_remedies(options, is_warned):
    tiny = ["--selected", 1, "--population-size", 50, "--runs", 1, "--methods", "cmh", "-j", 1]
    messages = bbgp("power", *tiny, *options).stderr.splitlines()
    warnings = [line for line in messages if "flatters the ranking of causes" in line]
    assert len(warnings) == is_warned
    assert all("--haplotypes" in line and "--founder-ld" in line for line in warnings)


def test_the_help_says_that_unlinked_founders_flatter_the_ranking():
    description = " ".join(bbgp("power", "--help").stdout.partition("Example")[0].split())
    for words in ("unlinked, which flatters the ranking of causes", "--haplotypes", "--founder-ld"):
        assert words in description
