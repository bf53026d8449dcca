"""Guess the code page of text that is not Unicode. All agree on ASCII, so a guess never changes a digit."""

import codecs
import re

_SAMPLE = 1 << 20
_MOST_WORDS = 2000
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp866")
_HALF_WIDTH_KANA = re.compile("[\uff61-\uff9f]")  # what most other text looks like under cp932
_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][\x80-\xff@-~]*")
_NOT_LATIN = re.compile(rb"[\x80-\xff]{3}")  # a word seldom starts with three accented letters


def decode_legacy(data: bytes) -> tuple[str, str]:
    """Return the text, and the name of the encoding assumed."""
    # Windows itself maps the five bytes that cp1252 leaves out to the code points of the same number.
    windows = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
    sample = data[:_SAMPLE].decode("utf-8", "replace")
    damaged = sample.count("\ufffd")
    intact = len(sample) - len(sample.encode("ascii", "ignore")) - damaged
    if intact >= damaged:
        strays = {0xDC00 + byte: windows[byte] for byte in range(128, 256)}
        return data.decode("utf-8", "surrogateescape").translate(strays), "UTF-8 mixed with Windows-1252"
    if encoding := _other_script(data[:_SAMPLE]):
        try:
            return data.decode(encoding), re.sub("^cp125", "Windows-125", encoding)
        except UnicodeDecodeError:
            pass  # the sample misled
    return codecs.charmap_decode(data, "strict", dict(enumerate(windows)))[0], "Windows-1252"


def _other_script(sample: bytes) -> str | None:
    """Only the words are shown to the detector, since numbers and separators look like noise to it."""
    words = _WORD.findall(sample)[:_MOST_WORDS]
    if 2 * sum(bool(_NOT_LATIN.match(word)) for word in words) < len(words):
        return None
    from charset_normalizer import from_bytes

    found = from_bytes(b" ".join(words), cp_isolation=list(_OTHER_SCRIPTS), enable_fallback=False)
    # A few words fit several equally well; then the commonest wins.
    ranks = {
        encoding: (round(match.chaos, 1), -round(match.coherence, 1), _OTHER_SCRIPTS.index(encoding))
        for match in found
        for encoding in match.could_be_from_charset
        if encoding in _OTHER_SCRIPTS and not _HALF_WIDTH_KANA.search(str(match))
    }
    return min(ranks, key=ranks.__getitem__, default=None)
