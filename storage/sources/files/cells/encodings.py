"""Bytes to UTF-8.

A byte-order mark or valid UTF-8 settles it. Otherwise each legacy encoding is tried, and the one
that yields known headings, then text in one language's alphabet, wins. General detectors do badly
on a few words among digits, so charset-normalizer comes in only when none of these fits.
"""

import codecs
import io
import re
from dataclasses import dataclass
from itertools import chain, islice

from portfolio.errors import InputError
from storage.sources.files.limits import MIB
from storage.sources.files.refusals import NoTableError, UnsettledError
from storage.sources.files.spellings.list_words import CASH, COLUMNS
from storage.sources.files.spellings.vocabulary import MONTHS, WORDS

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SIGNS = "€£¥§©®°±²³µ·×«»‘’‚“”„–—…•™№\xa0"
_WESTERN = ("àâçéèêëîïôùûüœ", "äöüßé", "áéíóúñüºª", "áàâãçéêíóôõúºª", "àèéìòù", "åäöæøé")
# In order of preference. A multi-byte encoding lists the lead bytes of its common characters.
_ALPHABETS: dict[str, tuple[str, ...] | bytes] = {
    "cp1252": _WESTERN,
    "cp932": bytes([*range(0x81, 0x84), 0x87, *range(0x88, 0x99)]),
    "cp1250": ("ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áéíóöőúüű"),
    "cp1251": ("абвгдеёжзийклмнопрстуфхцчшщъыьэюяіїє",),
    "cp1254": ("çğıİöşü",),
    "cp949": bytes([0xA1, 0xA3, *range(0xB0, 0xC9)]),
    "gb18030": bytes([0xA1, 0xA3, *range(0xB0, 0xD8)]),
    "euc_jp": bytes([0xA1, 0xA3, 0xA4, 0xA5, *range(0xB0, 0xD0)]),
    "cp950": bytes(range(0xA1, 0xC7)),
    "cp1253": ("αβγδεζηθικλμνξοπρσςτυφχψωάέήίόύώ",),
    "cp850": _WESTERN,
    "mac_roman": _WESTERN,
}
_KNOWN_WORDS = {
    word
    for word in re.findall(
        r"\w{2,}", " ".join([*WORDS.values(), *MONTHS, CASH, *chain(*COLUMNS.values())])
    )
    if not word.isascii()
}
_FIX = ("--encoding with the right one, such as cp932 or cp1252", "Save the file as UTF-8")


_ENOUGH_HANGUL = 10


class KoreanOrChinese(UnsettledError):
    """The two share their common bytes, so a few words do not tell them apart."""


@dataclass(frozen=True)
class Decoded:
    utf8: bytes
    """With every line ending in a bare line feed."""
    encoding: str
    guessed: bool = False


def decode(content: bytes, declared: str | None = None) -> Decoded:
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or declared or _unmarked_utf16(content) or "utf-8"
    if not encoding.lower().startswith("utf") or encoding == "utf-8":
        _refuse_binary(content)
    guessed = False
    try:
        utf8 = _transcode(content, encoding)
    except UnsettledError as error:
        if marked or declared or encoding != "utf-8":
            raise
        encoding, guessed = _guess(content, error), True
        utf8 = _transcode(content, encoding)
    if b"\r" in utf8:
        utf8 = utf8.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return Decoded(utf8.rstrip(b"\0\x1a"), encoding.removesuffix("-sig"), guessed)


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:2000]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 5 or min(even, odd) > max(even, odd) / 5:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _refuse_binary(content: bytes) -> None:
    start = content[:4000]
    if (
        start.startswith(b"%PDF")
        or len(re.findall(rb"[\0-\x08\x0e-\x19]", start)) > len(start) / 25
    ):
        raise NoTableError("it is not text, Parquet or a workbook. Save it as one of these.")


def _transcode(content: bytes, encoding: str) -> bytes:
    if encoding == "utf-8" and content.isascii():
        return content
    # In pieces, since a whole large file as a Python string takes up to four times its size.
    decoder, utf8 = codecs.getincrementaldecoder(encoding)(), io.BytesIO()
    for start in range(0, len(content), 8 * MIB):
        end = start + 8 * MIB
        try:
            utf8.write(decoder.decode(content[start:end], end >= len(content)).encode())
        except UnicodeError as error:
            before = content[: start + getattr(error, "start", 0)]
            line = before.count(b"\n") + 1
            cause = f"line {line} is not valid in the encoding {encoding.removesuffix('-sig')}"
            raise UnsettledError(cause, *_FIX) from None
    return utf8.getvalue()


def _guess(content: bytes, not_utf8: InputError) -> str:
    lines = (line for line in io.BytesIO(content) if not line.isascii())
    sample = b"".join(islice(lines, 300))
    scores = {name: _score(sample, name) for name in _ALPHABETS}
    best = max(scores, key=lambda name: scores[name])
    known_words, plausible = scores[best]
    as_utf8 = sample.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    mostly_utf8 = len(re.findall(r"[^\0-\x7f\ufffd]", as_utf8)) >= broken
    if mostly_utf8 and not known_words:
        raise not_utf8
    # Over a third of common Chinese characters lie beyond the bytes of Hangul.
    either = best == "cp949" and scores["gb18030"] == scores[best]
    if either and len(set(re.findall("[가-힣]", sample.decode(best, "ignore")))) < _ENOUGH_HANGUL:
        raise KoreanOrChinese("its encoding may be Korean (cp949) or Chinese (gb18030)", *_FIX)
    if known_words or plausible >= 0.6:
        return best
    from charset_normalizer import from_bytes

    match = from_bytes(sample).best()
    if match is None or match.encoding.startswith("utf"):
        raise not_utf8
    return match.encoding


def _score(sample: bytes, encoding: str) -> tuple[int, float]:
    """How many known words it yields, and the share of its non-ASCII text that is likely."""
    try:
        text = sample.decode(encoding)
    except UnicodeError:
        return 0, 0.0
    known = len(_KNOWN_WORDS.intersection(re.findall(r"\w+", text[:4000].lower())))
    runs = list(islice(re.finditer(r"[^\0-\x7f]+", text), 300))
    alphabets = _ALPHABETS[encoding]
    if isinstance(alphabets, bytes):
        likely = sum(_likely_wide(run, encoding, alphabets) for run in runs)
    else:
        likely = max(sum(_likely_narrow(run, letters) for run in runs) for letters in alphabets)
    return known, likely / max(1, sum(len(run[0]) for run in runs))


def _touches_latin(run: re.Match[str]) -> bool:
    around = run.string[max(0, run.start() - 1) : run.end() + 1]
    return re.search("[A-Za-z]", around) is not None


def _likely_wide(run: re.Match[str], encoding: str, common_leads: bytes) -> float:
    if len(run[0]) == 1 and _touches_latin(run):
        return 0
    return sum(
        0.7 if "ｦ" <= char <= "ﾟ" else char.encode(encoding, "replace")[0] in common_leads
        for char in run[0]
    )


def _likely_narrow(run: re.Match[str], alphabet: str) -> int:
    letters = [char for char in run[0] if char not in _SIGNS]
    if alphabet[0] < "\u0370":
        # Accented letters come in ones and twos, within words.
        unlikely = len(run[0]) > 3 or (len(run[0]) > 1 and bool(letters) != _touches_latin(run))
    else:
        mixed_case = not (run[0][1:].islower() or run[0].isupper())
        unlikely = _touches_latin(run) or (len(run[0]) > 1 and mixed_case)
    if unlikely:
        return 0
    return sum(char in _SIGNS or char in alphabet or char.lower() in alphabet for char in run[0])
