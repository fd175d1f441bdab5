"""The tally and the warnings with which `convert` ends."""

import logging

from bbgp_cli.analyses.convert.joining import ABSENT, OTHER_REFERENCE
from bbgp_cli.analyses.convert.repeats import CONFLICTS, RESTORED
from bbgp_cli.formats.counts.reader import (
    HALF_MISSING,
    MALFORMED,
    MISFIT,
    NO_COUNTS,
    UNCALLED,
    UNNAMED,
    Tally,
)

log = logging.getLogger(__name__)

WRITTEN = "written"

_UNKNOWN = (
    "That sample's reference reads are unknown there, so it gets none, and a SNP that rose from "
    "zero cannot be tested. Call all samples jointly, or convert their BAM files."
)
# These are about sites that are kept, and so no part of the sum.
_REMARKS = {
    UNNAMED: None,
    UNCALLED: _UNKNOWN,
    ABSENT: _UNKNOWN,
    HALF_MISSING: "That sample gets no reads there. If a gap means none, write 0.",
    RESTORED: "Each counts the others' alleles as the reference, as after `bcftools norm "
    "--keep-sum`, so that count was worked out from their sums.",
    CONFLICTS: "The higher one was taken. If they were split, convert the file from before that.",
    OTHER_REFERENCE: "Were all samples mapped to the same genome?",
}
_SKIPPED = {
    MALFORMED: "",
    MISFIT: "",
    NO_COUNTS: " A VCF needs AD, RD and AD, RO and AO, ADF and ADR, ADf and ADr, DPR, DP4, "
    "or REF_DP and ALT_DP.",
}


def _first(tally: Tally, what: str) -> str:
    return f" (first: {tally.places[what]})" if what in tally.places else ""


def causes(tally: Tally) -> list[str]:
    """Why sites were not written."""
    return [
        f"{count:>12}  {what}" + (_first(tally, what) + _SKIPPED[what] if what in _SKIPPED else "")
        for what, count in tally.counts.items()
        if count and what != WRITTEN and what not in _REMARKS
    ]


def report(notes: list[str], tally: Tally) -> None:
    counts, remarks = tally.counts, []
    for what in filter(counts.get, _SKIPPED):
        log.warning(f"skipped {counts[what]} {what}{_first(tally, what)}.")
    for what in filter(counts.get, _REMARKS):
        if advice := _REMARKS[what]:
            log.warning(f"{what}: {counts[what]}{_first(tally, what)}. {advice}")
        else:
            remarks.append(f"{what}: {counts[what]}{_first(tally, what)}.")
    read = sum(count for what, count in counts.items() if what not in _REMARKS)
    lines = [f"{read:>12}  sites read", *causes(tally), f"{counts[WRITTEN]:>12}  {WRITTEN}"]
    log.info("\n".join([*notes, *lines, *remarks]))
