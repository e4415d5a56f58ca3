"""The units of depth and of conductivity, in their many spellings."""

import re
import unicodedata

LENGTHS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("f", "ft", "foot", "feet"), 0.3048),
    "cm": 0.01,
}
# S/m is the factor times the value to this power.
ELECTRIC = {
    **dict.fromkeys(("ohmm", "ohmsm", "ohmmeter", "ohmmeters", "ohmmetre", "ohmmetres", "ohmm2m"), (1.0, -1)),
    "ohmft": (1 / 0.3048, -1),
    "ohmcm": (100.0, -1),
    **dict.fromkeys(("sm", "sm1", "sperm", "mhom", "mhosm", "siemensm"), (1.0, 1)),
    **dict.fromkeys(
        ("msm", "msm1", "msperm", "mmhom", "mmhosm", "mmho", "mmhos", "millimhom", "millimhosm"), (1e-3, 1)
    ),
    **dict.fromkeys(("millism", "millisiemensm", "millisiemensperm"), (1e-3, 1)),
    **dict.fromkeys(("mscm", "dsm"), (0.1, 1)),
    **dict.fromkeys(("uscm", "umhocm", "umhoscm"), (1e-4, 1)),
}
# In a curve's name, these change what its unit means. "Induction log" is no logarithm, but "log res" may be.
SCALE = re.compile(
    r"(?<![a-z0-9])(milli|micro|kilo|[ku\u03bc]$|1e[+-]?\d+|10(\^|\*\*|-)-?\d+|x ?10+|1000+|0\.0*1)(?![a-z0-9])"
    r"|[*/] ?10+",
    re.IGNORECASE,
)
LOGARITHM = re.compile(
    r"(?<![a-z])(log[ _]?10(?!\d)|logarithm of|(log|ln)\()|^(log|ln|lg)[ _]?(res|rho|cond|sig)", re.IGNORECASE
)


def plain(text: str) -> str:
    """Lower-case letters and digits only."""
    lower = unicodedata.normalize("NFKC", text).lower().replace("\u03c9", "ohm").replace("\u03bc", "u")
    return re.sub("[^a-z0-9]", "", lower)


def split_header(header: str) -> tuple[str, str]:
    """The name and the unit of a column such as ``Depth (ft)``, ``res_ohm_m`` or ``COND.mS/m``."""
    if bracketed := re.fullmatch(r"(.*?)\s*[(\[{](.*)[)\]}]", header):
        return bracketed[1], bracketed[2]
    for gap in re.finditer(r"[\s_.,/-]+", header):
        if plain(header[gap.end() :]) in {*LENGTHS, *ELECTRIC}:
            return header[: gap.start()], header[gap.end() :]
    return header, ""
