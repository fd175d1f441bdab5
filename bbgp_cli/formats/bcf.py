"""A BCF file as the text of a VCF."""

import itertools
from collections.abc import Iterator

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input


def bcf_text(path: Input) -> Iterator[tuple[int, bytes]]:
    """The header, then blocks of whole records, each after the number of its first."""
    import pysam

    try:
        with pysam.VariantFile(path.local_path()) as file:
            yield 0, str(file.header).encode()
            for number in itertools.count(1, 2000):
                if not (text := "".join(map(str, itertools.islice(file, 2000)))):
                    return
                yield number, text.encode()
    except (OSError, ValueError) as error:
        raise BbgpError(f"cannot read {path}: {error}.") from None
