"""Printing."""

import re
import sys


def say(text: str, *, aside: bool = False) -> None:
    """Print around any progress bar, without control codes or letters that the stream lacks."""
    from tqdm import tqdm

    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", text)
    tqdm.write(text.encode(encoding, "replace").decode(encoding), stream)
    stream.flush()
