"""When two spellings are one name. The read tables hold these keys, so a change here needs a migration."""

import hashlib
import unicodedata
from functools import lru_cache

_LONGEST_KEY_BYTES = 400  # normalising can multiply a name's length, and an index entry has a limit


@lru_cache(maxsize=16384)
def name_key(name: str) -> str:
    """The same for names that differ only in Unicode normal form, letter case or spacing, invisible spacing too."""
    if not name.isascii():
        name = "".join(letter for letter in name if unicodedata.category(letter) != "Cf")
        name = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    key = " ".join(name.lower().split())
    if len(key.encode()) > _LONGEST_KEY_BYTES:
        return f"{key[:60]} {hashlib.sha256(key.encode()).hexdigest()}"
    return key
