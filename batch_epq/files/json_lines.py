"""JSON Lines, in any of the text encodings."""

import tempfile
from contextlib import ExitStack

import polars as pl

from .._errors import InputError
from .columnar import Scanned
from .decoding import MAX_LINE_BYTES, Decoder, line_too_long
from .delimited import RawChunks


def open_json_lines(name: str, raw: RawChunks, encoding: str | None, cleanup: ExitStack) -> Scanned:
    # Types are inferred from every line, which takes two passes, so the decoded text is kept on disk.
    spool = cleanup.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    lines, open_line = 1, 0
    for chunk in Decoder(name, encoding)(raw()):
        if not spool.tell() and chunk.lstrip().startswith(b"["):
            raise InputError(f"{name} is one JSON array. Write it as JSON Lines: one object on each line.")
        chunk = chunk.replace(b"\r", b"\n")
        if open_line + (chunk.find(b"\n") if b"\n" in chunk else len(chunk)) > MAX_LINE_BYTES:
            raise line_too_long(name, lines)
        lines += chunk.count(b"\n")
        open_line = len(chunk) - chunk.rfind(b"\n") + (0 if b"\n" in chunk else open_line)
        spool.write(chunk)
    if not spool.tell():
        raise InputError(f"{name} is empty.")
    spool.seek(0)
    part = Scanned(name, pl.scan_ndjson(spool, infer_schema_length=None))
    part.untyped, part.usual_decimal = True, "."
    return part
