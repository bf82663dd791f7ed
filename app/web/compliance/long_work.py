"""What the compliance pages hand to another process."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from tempfile import TemporaryFile

from app.compliance.evidence.pack_file import write_pack
from app.compliance.evidence.packs import Pack
from app.core.crossing.rulebook import Rulebook
from app.desk.background import Progress
from app.locations import STATIC
from app.store.database import Database
from app.store.journal import Head
from app.store.verify import Verdict, verify
from app.web.common.rendering import render
from app.web.compliance.drawing import context_for, outside_drawing

Gather = Callable[[Database, Progress], Pack]


def check_records(noted: Head | None, database: Database, progress: Progress) -> Iterator[Verdict]:
    progress.begin("Checking the records")
    with database.reading() as connection:
        verdict = verify(connection, noted, progress.reach)
    yield verdict


def make_pack(
    gather: Gather, rulebooks: Mapping[str, Rulebook], database: Database, progress: Progress
) -> Iterator[tuple[str, list[str]] | bytes]:
    """Yields the pack's title and the records in it, and then its bytes. By then nothing can refuse it."""
    pack = gather(database, progress)
    with TemporaryFile() as file:
        write_pack(database, pack, partial(_report, rulebooks), file)
        yield pack.title, pack.subjects
        file.seek(0)
        yield from iter(lambda: file.read(256 * 1024), b"")


def _report(rulebooks: Mapping[str, Rulebook], pack: Pack) -> str:
    style = "".join(
        (STATIC / "css" / name).read_text(encoding="utf-8") for name in ("base.css", "records.css", "report.css")
    )
    context = {"pack": pack, "stories": [context_for(story) for story in pack.tickets], "style": style}
    return render(
        "compliance/report.html", context | {"zone": "UTC", "rulebooks": rulebooks, "outside_drawing": outside_drawing}
    )
