"""How a text is encoded, judged by its first bytes."""

import codecs

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def encoding_of(sample: bytes) -> str:
    """What the first bytes of a text show, or else UTF-8."""
    for mark, name in _MARKS.items():
        if sample.startswith(mark):
            return name
    even, odd = sample[:400:2].count(0), sample[1:400:2].count(0)
    if max(even, odd) > len(sample[:400]) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"
