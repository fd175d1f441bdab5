"""Finding an annotation's genes by the names that gene sets use."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from bbgp_cli.errors import quoted
from bbgp_cli.formats.genes.annotation import Gene

Matches = tuple[int, ...]


class GeneNames:
    """Finds genes by name. An exact ID comes first, then a symbol, then a unique alias.

    Letter case is ignored only after that, and only where it leaves no choice: in flies, `dl`
    and `Dl` are two genes.
    """

    def __init__(self, genes: Sequence[Gene], source: str) -> None:
        self.source, self._example = source, genes[0].id
        self.ids = _index(genes, lambda gene: {gene.id, *gene.ids})
        proper = _index(genes, lambda gene: gene.symbols) | self.ids
        aliases = _index(genes, _aliases)
        aliases = {name: found if len(found) == 1 else () for name, found in aliases.items()}
        self._exact, self._folded = aliases | proper, _folded(aliases) | _folded(proper)

    def find(self, name: str) -> Matches:
        """Indices of genes. There are several only where the annotation repeats a symbol."""
        if found := self._exact.get(name):
            return found
        if name not in self._exact and (found := self._folded.get(name.casefold())):
            return found
        return self._exact.get(_unversioned(name), ())

    def is_ambiguous(self, name: str) -> bool:
        return not self.find(name) and name.casefold() in self._folded

    def beside(self, name: str, source: str) -> str:
        """For a message: a name that was not found, and one that would be."""
        return f"{source} has {quoted(name)}, and {self.source} has {quoted(self._example)}"


def _aliases(gene: Gene) -> set[str]:
    return {*gene.aliases, _unversioned(gene.id)} - {"", gene.id}


def _unversioned(name: str) -> str:
    """An ID without the version that Ensembl's may have."""
    return re.sub(r"^(ENS[A-Z]*G\d+)\.\d+$", r"\1", name)


def _index(genes: Sequence[Gene], names: Callable[[Gene], Iterable[str]]) -> dict[str, Matches]:
    found = defaultdict(list)
    for index, gene in enumerate(genes):
        for name in names(gene):
            found[name].append(index)
    return {name: tuple(indices) for name, indices in found.items()}


def _folded(exact: dict[str, Matches]) -> dict[str, Matches]:
    """The same index without letter case. A name whose spellings disagree has no genes."""
    folded: dict[str, Matches] = {}
    for name, genes in exact.items():
        key = name.casefold()
        folded[key] = genes if folded.get(key, genes) == genes else ()
    return folded
