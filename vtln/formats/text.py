"""The one place where bytes become text."""

import codecs
import logging
import re

from vtln.errors import InputError

logger = logging.getLogger(__name__)

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(data: bytes, source: str) -> str:
    """Text with `\\n` line ends and no byte-order mark, from UTF-8, -16, -32 or a code page."""
    encoding = _unicode_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(
                f"{source}: broken {encoding.upper()} text at byte {error.start}; save it as UTF-8"
            ) from None
        data = data.removeprefix(codecs.BOM_UTF8)
        encoding = _code_page(data)
        text = data.decode(encoding)
    # DOS ends a file with Ctrl-Z, and some exporters pad it with zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source} is not a text file; export it again as text")
    if not encoding.startswith("utf"):
        logger.warning("%s is not UTF-8: read as %s; check its names", source, encoding)
    return re.sub("\r+\n?", _line_ends, text) if "\r" in text else text


def excerpt(text: str) -> str:
    """A piece of a user's file, quoted and cut to fit in a one-line message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def _line_ends(run: re.Match[str]) -> str:
    return "\n" if run[0].endswith("\n") else "\n" * len(run[0])


def _unicode_encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:2048]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def _code_page(data: bytes) -> str:
    """A guess from the bytes over 127: accents come singly, and other scripts in runs."""
    runs = re.findall(rb"[\x80-\xff]+", data[: 2**18])
    high = b"".join(runs)
    guesses = []
    if sum(byte < 0xA0 for byte in high) > len(high) / 3:
        # Curly quotes and dashes lie there too, but Japanese starts with these.
        guesses += ["cp932"] if re.search(rb"[\x81-\x90]", high) else []
    if len(high) > 1.7 * len(runs):
        is_cyrillic = min(high) >= 0xC0 and len(high) > 2.5 * len(runs)
        guesses += ["cp1251"] if is_cyrillic else ["gb2312", "cp932", "cp1251"]
    for encoding in (*guesses, "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
