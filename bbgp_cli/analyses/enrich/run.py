"""From the files of `bbgp enrich` to its table."""

from dataclasses import dataclass

from bbgp_cli.analyses.enrich.sets import CANDIDATE_COLUMNS, RANK_COLUMNS, Enrichment
from bbgp_cli.engine.executors import open_executor
from bbgp_cli.engine.output import open_output
from bbgp_cli.errors import UsageError
from bbgp_cli.formats.inputs import Input
from bbgp_cli.formats.tables.places import read_snp_list
from bbgp_cli.formats.tables.scores import Scoring
from bbgp_cli.formats.tables.writing import write_table


@dataclass(frozen=True)
class Settings:
    scores: Input
    annotation: Input
    gene_sets: Input
    scoring: Scoring
    method: str
    top: int
    gene_definition: str
    seed: int
    candidates: Input | None = None
    flank: int | None = None
    permutations: int | None = None
    jobs: int | None = None

    def __post_init__(self) -> None:
        if self.candidates and self.method == "ranks":
            raise UsageError("--method ranks uses every SNP's score, and takes no --candidates.")


def run(settings: Settings, output: str) -> None:
    exons_only, listed, seed = (
        settings.gene_definition == "exon",
        settings.candidates,
        settings.seed,
    )
    flank = settings.flank if settings.flank is not None else 0 if exons_only else 200
    with open_output(output) as file, open_executor(settings.jobs) as executor:
        table = settings.scoring.read(settings.scores, scored=not listed)
        tests = Enrichment(table, settings.annotation, settings.gene_sets, exons_only, flank)
        if settings.method == "ranks":
            rows = tests.by_ranks(settings.permutations or 1000, seed, executor)
            write_table(file, RANK_COLUMNS, rows)
        else:
            snps = (
                tests.listed_snps(read_snp_list(listed)) if listed else tests.top_snps(settings.top)
            )
            rows = tests.by_candidates(snps, settings.permutations or 100_000, seed, executor)
            write_table(file, CANDIDATE_COLUMNS, rows)
