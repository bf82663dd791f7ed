"""Reads the rulebook files that ship here, and an operator's own."""

import hashlib
import re
import tomllib
from pathlib import Path

from msgspec.structs import replace

from app.core.crossing.rulebook import Rulebook
from app.core.parsing import parse
from app.core.refusals import Refused, invalid
from app.text.encodings import read_unicode


def load_rulebooks(folder: Path | None = None) -> dict[str, Rulebook]:
    """A file in `folder` adds a rulebook, or replaces the shipped one of the same name."""
    if folder is not None and not folder.is_dir():
        raise invalid("rulebooks", f"The rulebook folder {folder} does not exist.")
    return _load_folder(Path(__file__).parent) | (_load_folder(folder) if folder else {})


def _load_folder(folder: Path) -> dict[str, Rulebook]:
    rulebooks: dict[str, Rulebook] = {}
    for path in sorted(folder.glob("*.toml")):
        rulebook = _load(path)
        if rulebook.name in rulebooks:
            raise invalid("name", f"{path}: key name: another file in this folder is also “{rulebook.name}”.")
        rulebooks[rulebook.name] = rulebook
    return rulebooks


def _load(path: Path) -> Rulebook:
    try:
        text = re.sub(r"\r\n?", "\n", read_unicode(path.read_bytes()))
        rulebook = parse(tomllib.loads(text), Rulebook)
        rulebook.check()
    except (OSError, tomllib.TOMLDecodeError) as error:
        raise invalid("", f"{path}: this is not a readable TOML file: {error}") from None
    except Refused as refused:
        key = refused.refusal.field
        place = f"{path}: key {key}" if key else path
        raise invalid(key, f"{place}: {refused.refusal.reason.removeprefix(f'{key} ')}") from None
    # The digest tells two files apart even when an editor forgets to change the version.
    return replace(rulebook, version=f"{rulebook.version} #{hashlib.sha256(text.encode()).hexdigest()[:8]}")
