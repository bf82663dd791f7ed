"""The name under which a user's file is recorded."""

import re
import unicodedata


def safe_file_name(name: str) -> str:
    """A name that is harmless in a header, an archive and any file system."""
    name = re.sub(r"[^\w .,()+&@#'=-]", "_", unicodedata.normalize("NFC", re.split(r"[/\\]", name)[-1])).strip(" .")
    return name[-120:] or "attachment"
