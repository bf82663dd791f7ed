"""Lays out a reconstruction's timeline."""

from typing import Any, NamedTuple

from app.compliance.evidence.imported import ImportedReconstruction
from app.compliance.evidence.reconstruction import Milestone, Reconstruction
from app.core.crossing.consent import Consent
from app.core.crossing.rulebook import Terms
from app.core.reference.names import name_key
from app.core.times import NEVER
from app.web.common import wording

WIDTH, MARGIN = 1100, 70
_MOST_STOPS = 12
_MARKED = ("Automatic submission refused", "Cross executed", "Cross sent")


class Stop(NamedTuple):
    x: int
    milestone: Milestone
    since_previous: int | None


class WindowDrawing(NamedTuple):
    """The last wait, to scale."""

    opens: int
    closes: int
    marks: list[tuple[int, int, Milestone]]  # position, offset from the wait's start, and what happened


def context_for(story: Reconstruction) -> dict[str, Any]:
    milestones, ticket = story.milestones, story.ticket
    outcome = wording.outcome(ticket.result, done=True) if ticket and ticket.result else ""
    return {
        "story": story,
        "milestones": milestones,
        "stops": _stops(milestones),
        "window": _window(story, milestones),
        "outcome": outcome,
    }


def _stops(milestones: list[Milestone]) -> list[Stop]:
    """Evenly spaced, since a consent can be years older than the milliseconds that follow it."""
    began = next((each.at for each in milestones if each.kind in ("talk", "step")), NEVER)
    # When a consent was recorded matters here only if it was late. Refusals have their own line below.
    main = [each for each in milestones if each.label != "Consent recorded" or each.at > began]
    main = [each for each in main if each.kind != "background"]
    if any(each.kind == "step" for each in main):
        main = [each for each in main if each.kind != "refusal"]
    first_fill = next((each for each in main if each.kind == "fill"), None)
    main = [
        each._replace(label="First fill") if each is first_fill else each
        for each in main
        if each.kind != "fill" or each is first_fill
    ]
    if len(main) > _MOST_STOPS:
        main = main[: _MOST_STOPS // 2] + main[-_MOST_STOPS // 2 :]
    gap = (WIDTH - 2 * MARGIN) / max(len(main) - 1, 1)
    return [Stop(round(MARGIN + n * gap), each, each.at - main[n - 1].at if n else None) for n, each in enumerate(main)]


def _window(story: Reconstruction, milestones: list[Milestone]) -> WindowDrawing | None:
    ticket = story.ticket
    if ticket is None or ticket.wait_from is None:
        return None
    return _drawn_window(ticket.wait_from, ticket.terms, milestones)


def outside_drawing(story: ImportedReconstruction) -> dict[str, Any]:
    cross, start = story.cross, story.case.first_step_at
    fill = next((each.at for each in cross.events if each.kind == "fill"), None)
    moments: list[tuple[int | None, Any, str]] = [
        *((each.given_at, "consent", f"{_whose(story, each)} consented") for each in story.consents),
        *((each.recorded_at, "consent", "Consent recorded") for each in story.consents),
        (story.case.conversation.began_at, "talk", "Conversation began"),
        (start, "step", "RFQ sent" if story.rfq else "First step"),
        (cross.crossed_at, "step", "Cross executed" if cross.by_hand else "Cross sent"),
        (fill, "fill", "First fill"),
    ]
    milestones = sorted(
        (Milestone(at, kind, label, "") for at, kind, label in moments if at is not None), key=lambda each: each.at
    )
    window = _drawn_window(start, story.case.terms, milestones) if start is not None and story.case.terms else None
    return {"stops": _stops(milestones), "window": window}


def _whose(story: ImportedReconstruction, consent: Consent) -> str:
    """It may have been given under an earlier name, which is then neither's."""
    sides = {name_key(story.case.buyer.name): "Buyer", name_key(story.case.seller.name): "Seller"}
    return sides.get(name_key(consent.owner), "Customer")


def _drawn_window(start: int, terms: Terms, milestones: list[Milestone]) -> WindowDrawing:
    span = (terms.max_micros or 3 * terms.min_micros) * 7 // 6

    def x(offset: int) -> int:
        return round(MARGIN + (WIDTH - 2 * MARGIN) * min(offset, span) / span)

    shown = [
        each for each in milestones if each.at >= start and (each.label.startswith("Refused:") or each.label in _MARKED)
    ]
    marks = [(x(each.at - start), each.at - start, each) for each in shown[-_MOST_STOPS:]]
    return WindowDrawing(x(terms.min_micros), x(terms.max_micros or span), marks)
