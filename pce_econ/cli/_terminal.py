"""Printing."""

import os
import re
import sys


def say(text: str, *, aside: bool = False) -> None:
    """Print around any progress bar, without control codes or letters that the stream lacks."""
    from tqdm import tqdm

    stream = sys.stderr if aside else sys.stdout
    encoding = stream.encoding or "utf-8"
    text = re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", " ", text)
    try:
        tqdm.write(text.encode(encoding, "replace").decode(encoding), stream)
        stream.flush()
    except BrokenPipeError:  # the reader has seen enough, and the files are still wanted
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
