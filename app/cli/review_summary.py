"""What `review` prints."""

from collections.abc import Iterator, Sequence

from app.compliance.evidence.folder_review import FolderReview
from app.imports.folder.files import Outcome
from app.text.counts import counted
from app.web.compliance.folder_report import gaps_of

_MOST_EXCEPTIONS = 20
_TROUBLE = {"partly_read": "PARTLY READ. ", "not_read": "NOT READ. ", "left_out": "Left out. "}


def summary_lines(files: Sequence[Outcome], review: FolderReview) -> Iterator[str]:
    if review.firm:
        yield review.firm
        yield ""
    yield "Files"
    for file in files:
        taken_for = f"{file.taken_for}. " if file.taken_for else ""
        yield f"  {file.name}: {_TROUBLE.get(file.status, '')}{taken_for}{file.tally}".rstrip()
        yield from (f"    Note: {note}" for note in file.notes)
    if exceptions := review.exceptions:
        yield ""
        yield "Crosses that need attention"
        for cross in (each.summary for each in exceptions[:_MOST_EXCEPTIONS]):
            findings = "; ".join(
                f"{each.name} ({'unknown' if each.met is None else 'not met'})" for each in cross.findings
            )
            yield f"  {cross.verdict.capitalize():8}{cross.name}, {cross.symbol}: {findings}"
        if len(exceptions) > _MOST_EXCEPTIONS:
            yield f"  The report has {len(exceptions) - _MOST_EXCEPTIONS:,} more."
    if gaps := gaps_of(files, review):
        yield ""
        yield "Records that are missing"
        yield from (f"  {gap.what} {gap.advice}" for gap in gaps)
    yield ""
    counts = ", ".join(f"{count:,} {verdict.capitalize()}" for verdict, count in review.counts.items())
    yield f"{counted(len(review.crosses), 'cross')}: {counts}."
    if review.coincidences:
        yield f"Listed with no verdict: {counted(len(review.coincidences), 'pair')} of orders that met."
