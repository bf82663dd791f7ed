"""Alerts on the answers to consent links."""

from collections.abc import Iterator

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.entries import Entry
from app.core.records.alerts import Alert
from app.core.records.links import Answer, ConsentLink


def on_entry(context: DetectorContext, _seq: int, entry: Entry) -> Iterator[Alert]:
    if entry.command is None:
        for link in entry.all(ConsentLink):
            if link.answer:
                yield from _on_answer(context, link, link.answer)


def _on_answer(context: DetectorContext, link: ConsentLink, answer: Answer) -> Iterator[Alert]:
    evidence = {"Link made by": link.made_by, "Name typed": answer.name}
    if answer.agreed and (user := answer.signed_in_as):
        summary = f"The consent of {link.owner} was agreed to in a browser that was signed in as {user}."
        yield make_alert("link_used_by_staff", (link.id,), answer.at, user, summary, evidence, None, link.consent_id)
    standing = (each for each in context.lookups.consents_of(link.owner) if each.status(answer.at) == "in_force")
    if not answer.agreed and (consent := next(standing, None)):
        summary = f"{link.owner} declined by link, and has a consent in force. Ask whether it means to withdraw that."
        yield make_alert("link_declined", (link.id,), answer.at, link.made_by, summary, evidence, None, consent.id)
