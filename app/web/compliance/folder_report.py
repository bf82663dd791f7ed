"""The review of a folder as one page that needs no other file."""

from collections.abc import Iterator, Sequence

from app.compliance.evidence.folder_review import FolderReview, Gap
from app.imports.folder.files import REPORT_MARK, Outcome
from app.locations import STATIC
from app.web.common.rendering import environment

_STYLES = ("base.css", "records.css", "report.css")


def gaps_of(files: Sequence[Outcome], review: FolderReview) -> list[Gap]:
    """What is missing for a fuller verdict."""
    gaps = []
    if unread := [each.name for each in files if each.is_trouble]:
        more = f"; and {len(unread) - 10:,} more" if len(unread) > 10 else ""
        advice = "Any verdict may change, and crosses may be missing, until they are corrected."
        gaps.append(Gap(f"Files that were not wholly read: {'; '.join(unread[:10])}{more}.", advice))
    if not any(each.kind == "crosses" for each in files):
        gaps.append(Gap("No file holds crosses.", "Add CME's audit trail, a FIX log or a plain list."))
    return gaps + review.gaps


def report_html(folder: str, files: Sequence[Outcome], review: FolderReview, zone: str, now: int) -> Iterator[str]:
    return environment.get_template("compliance/folder_report.html").generate(
        mark=REPORT_MARK,
        style="".join((STATIC / "css" / name).read_text(encoding="utf-8") for name in _STYLES),
        folder=folder,
        files=files,
        review=review,
        gaps=gaps_of(files, review),
        zone=zone,
        now=now,
    )


def in_reading_order(files: Sequence[Outcome]) -> list[Outcome]:
    """Trouble first, and what was left out last."""
    return sorted(files, key=lambda each: (not each.is_trouble, each.status == "left_out", each.name))
