"""Statistical packages' own formats, which are recognised so as to say how to convert them."""

import re

_BY_HAVEN = 'in R: write.csv(haven::{}("FILE"), "table.csv", row.names = FALSE)'
_FORMATS = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00": (
        "a Stata file",
        "in Stata: export delimited table.csv; or in Python: "
        'pandas.read_stata("FILE").to_csv("table.csv", index=False)',
    ),
    rb"\$FL[23]@\(#\)": ("an SPSS file", _BY_HAVEN.format("read_sav")),
    rb"RD[ABX][23]\n": (
        "an R workspace",
        'in R: write.csv(get(load("FILE")[1]), "table.csv", row.names = FALSE)',
    ),
    rb"[XB]\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00|A\n[23]\n\d{6}\n\d{6}\n": (
        "an R object",
        'in R: write.csv(readRDS("FILE"), "table.csv", row.names = FALSE)',
    ),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS file", _BY_HAVEN.format("read_sas")),
    rb"HEADER RECORD\*{7}LIB": ("a SAS transport file", _BY_HAVEN.format("read_xpt")),
}


def refuse_foreign(start: bytes, source: str) -> None:
    """Raise ValueError, with a way to convert the file, if it is from Stata, SPSS, R or SAS."""
    for magic, (kind, how) in _FORMATS.items():
        if re.match(magic, start):
            command = how.replace("FILE", source)
            raise ValueError(f"{source} is {kind}, which is not read. Convert it {command}")
