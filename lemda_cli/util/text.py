"""From bytes to text."""

from charset_normalizer import from_bytes

# Left free, the library takes Windows-1252 for other code pages. Latin-1 has the five bytes that it lacks.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]


def encoding_of(data: bytes) -> str | None:
    """The codec of a text as people save it, or None if the bytes are no text."""
    match = from_bytes(data, cp_isolation=_ENCODINGS, threshold=1).best()
    if match is None:
        return None
    return "utf_8_sig" if match.bom and match.encoding == "utf_8" else match.encoding


def text_of_bytes(data: bytes) -> str:
    return data.decode(encoding_of(data) or "utf_8", errors="replace")
