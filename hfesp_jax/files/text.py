"""Turns bytes into text, in the encodings that people's programs save, and puts names into standard forms."""

import codecs
import re
import unicodedata
import warnings
from collections.abc import Container
from functools import lru_cache

from ..errors import InputError, quote

_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_WESTERN_SIGNS = "\xa0°€£¥§©®™–—‘’“”„«»·×µ²³½¼¾±…´"  # noqa: RUF001


def decode_text(data: bytes, encoding: str | None = None) -> str:
    """The text, with `\\n` for line ends and no byte-order mark."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)
    chosen = marked or encoding or _unmarked_encoding(data)
    try:
        text = data.decode(chosen)
    except LookupError:
        raise InputError(f"encoding: {quote(chosen)} is not known") from None
    except UnicodeError as error:
        line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        raise InputError(f"line {line}: not valid {chosen} text; name the encoding with --encoding") from None
    if "\0" in text:
        raise InputError("this is not a text file; instances are JSON, CSV, xlsx or a benchmark's text")
    return re.sub(r"\r+\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))


def keyword(text: str) -> str:
    """A heading or keyword in a standard form: in lower case and usual width, with "_" between its words."""
    plain = unicodedata.normalize("NFKC", text).replace("\ufeff", "").replace("\u200b", "")
    return re.sub(r"[\s_-]+", "_", plain.strip().casefold())


@lru_cache(maxsize=65_536)
def folded(name: str) -> str:
    """A name without what people vary when they type it again: letter case and spaces."""
    return keyword(name).replace("_", "") or name


def unused_name(name: str, taken: Container[str]) -> str:
    """The name itself if it is not taken, or else the first of "name (2)", "name (3)" and so on that is not."""
    candidate, number = name, 1
    while candidate in taken:
        number += 1
        candidate = f"{name} ({number})"
    return candidate


def _unmarked_encoding(data: bytes) -> str:
    """Guesses the encoding of a file that has no byte-order mark."""
    if 20 * data.count(0) > len(data):  # UTF-16 has a zero byte beside each ASCII character
        return "utf-16-le" if data[1::2].count(0) > data[0::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        position = error.start
    else:
        return "utf-8"
    # Most files fit both code pages byte for byte, so judge what each would make of the names.
    fitting = [
        name for name, test in (("gb18030", _reads_as_chinese), ("cp1252", _reads_as_western)) if test(data)
    ]
    if len(fitting) == 1:
        # Korean or Cyrillic can pass for Chinese, so show what was made of it.
        sample = _NOT_ASCII.findall(data[position : position + 24].decode(fitting[0], "ignore"))[0]
        warnings.warn(
            f"the file is not UTF-8; read as {fitting[0]}, it holds {sample} (see --encoding)", stacklevel=2
        )
        return fitting[0]
    line = data.count(b"\n", 0, position) + 1
    cause = "could be Chinese (gbk) or Western (cp1252)" if fitting else "is not UTF-8, GBK or Windows-1252"
    raise InputError(f"line {line}: the text {cause}; name its encoding with --encoding, or save it as UTF-8")


def _reads_as_chinese(data: bytes) -> bool:
    """Whether the data is valid GB18030, and a third or more of its non-ASCII characters are everyday ones."""
    try:
        text = data.decode("gb18030")
    except UnicodeDecodeError:
        return False
    characters = {character for run in _NOT_ASCII.findall(text) for character in run}
    codes = [character.encode("gb2312", "ignore") for character in characters]
    # The first byte of a GB2312 code tells punctuation (A1 to A3) and the common characters (B0 to D7).
    everyday = sum(b"\xa1" <= code[:1] <= b"\xa3" or b"\xb0" <= code[:1] <= b"\xd7" for code in codes)
    return 3 * everyday >= len(characters)


def _reads_as_western(data: bytes) -> bool:
    """Whether, as Windows-1252, its non-ASCII characters stand as accents and signs do in Western text."""
    try:
        text = data.decode("cp1252")
    except UnicodeDecodeError:
        return False
    for match in _NOT_ASCII.finditer(text):
        run, start, end = match.group(), *match.span()
        neighbours = text[max(start - 1, 0) : start], text[end : end + 1]
        letter_beside = [neighbour.isascii() and neighbour.isalpha() for neighbour in neighbours]
        letters = "".join(character for character in run if character not in _WESTERN_SIGNS)
        # Accented letters stand alone, or two or three together within a word.
        is_short = len(run) == 1 or (len(run) <= 3 and any(letter_beside))
        if letters and not (letters.isalpha() and is_short):
            return False
        # These signs do not come right before an accented letter.
        if letters and run[0] in "»®™°²³½¼¾·×":
            return False
        # Signs stand alone, and some of them never stand within a word.
        has_several_signs = len(run.replace("\xa0", "")) > 1
        if not letters and (has_several_signs or (all(letter_beside) and run in "²³¼½¾±£¥")):
            return False
    return True
