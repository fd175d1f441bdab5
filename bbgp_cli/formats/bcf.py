"""A BCF file as the text of a VCF."""

import itertools
from collections.abc import Iterator

from bbgp_cli.errors import BbgpError
from bbgp_cli.formats.inputs import Input


def bcf_text(path: Input) -> Iterator[bytes]:
    """The header, then blocks of whole records."""
    import pysam

    pysam.set_verbosity(0)
    try:
        with pysam.VariantFile(path.local_path()) as file:
            yield str(file.header).encode()
            while text := "".join(map(str, itertools.islice(file, 2000))):
                yield text.encode()
    except (OSError, ValueError) as error:
        raise BbgpError(f"cannot read {path}: {error}.") from None
