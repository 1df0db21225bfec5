"""Decoding text files, whatever their encoding and line ends."""

import codecs
import logging
import re

from vtln.errors import InputError

logger = logging.getLogger(__name__)

MAX_LINES = 5_000_000
MAX_LINE_LENGTH = 2**22

TextLine = tuple[int, str]  # Its number in the file, from 1, and its text.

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
        text, encoding = _legacy_text(data.removeprefix(codecs.BOM_UTF8))
    # DOS ends a file with Ctrl-Z, and some exporters pad it with zeros.
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{source} is not a text file; export it again as text")
    if not encoding.startswith("utf"):
        logger.warning("%s is not UTF-8: read as %s; check its names", source, encoding)
    if "\r" in text:
        # A CRLF file written again in text mode on Windows ends its lines with CR CR LF.
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text


def numbered_lines(text: str, source: str, first: int = 1, tabs: bool = False) -> list[TextLine]:
    """The lines that are not blank, within the limits on their number and length.

    With `tabs`, a line of tabs is a row of empty cells, and is kept.
    """
    texts = text.split("\n", MAX_LINES + 1)
    if len(texts) > MAX_LINES + 1:
        raise InputError(f"{source} has over {MAX_LINES:,} lines; split it into shorter clips")
    lines = [
        (number, line)
        for number, line in enumerate(texts, first)
        if (line and not line.isspace()) or (tabs and "\t" in line)
    ]
    for number, line in lines:
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(
                f"{source}, line {number}: over {MAX_LINE_LENGTH:,} characters;"
                " write one frame a line"
            )
    return lines


def text_lines(data: bytes, source: str) -> list[TextLine]:
    """A table's lines, with its rows of empty cells."""
    return numbered_lines(decode(data, source), source, tabs=True)


def head_of(data: bytes) -> str:
    """Enough of the start to tell who wrote a file. It says nothing of the encoding."""
    text = data[: 2**18].decode(_unicode_encoding(data), "ignore")
    return text.replace("\ufeff", "").replace("\r", "\n")


def excerpt(text: str) -> str:
    """A piece of a user's file, quoted and cut to fit in a one-line message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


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


def _legacy_text(data: bytes) -> tuple[str, str]:
    """The text of bytes that are not UTF-8, and the name of the encoding guessed."""
    text = data.decode(errors="surrogateescape")
    high = "".join(re.findall(r"[^\0-\x7f]+", text[: 2**18]))
    strays = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
    if sum(ord(letter) in strays for letter in high) < len(high) / 3:
        return text.translate(strays), "UTF-8 mixed with cp1252"
    encoding = _code_page(data)
    return data.decode(encoding), encoding


def _code_page(data: bytes) -> str:
    """Guesses the encoding from the bytes over 127: accents come singly, other scripts in runs."""
    runs = re.findall(rb"[\x80-\xff]+", data[: 2**18])
    high = b"".join(runs)
    guesses = []
    if sum(byte < 0xA0 for byte in high) > len(high) / 3:
        # cp1252's curly quotes and dashes are under 0xA0 too, but they lie above 0x90.
        guesses += ["cp932"] if re.search(rb"[\x81-\x90]", high) else []
    accents = re.findall(rb"(?<=[A-Za-z])[\xc0-\xff]{1,2}(?=[a-z])", data[: 2**18])
    if len(high) > 1.7 * len(runs) and len(accents) < len(runs) / 2:
        if min(high) >= 0xC0 and len(high) > 2.5 * len(runs):
            guesses.append("cp1251")
        # Hangul takes only the first rows of the range that it shares with Chinese.
        if len(high) >= 10 and all(0xB0 <= byte <= 0xC8 for byte in high[::2]):
            guesses.append("euc_kr")
        guesses += ["gb2312", "cp932", "gbk", "cp1251"]
    for encoding in (*guesses, "cp1252"):
        try:
            data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return encoding
    return "latin-1"
