"""How a text is encoded, judged by its first bytes."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_PROBED_BYTES = 400  # enough to see the zero in every other byte of ASCII text saved as UTF-16


def encoding_of(sample: bytes) -> str:
    """Return the encoding that a byte-order mark or the pattern of zero bytes shows, or UTF-8."""
    for mark, name in _MARKS.items():
        if sample.startswith(mark):
            return name
    start = sample[:_PROBED_BYTES]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"
