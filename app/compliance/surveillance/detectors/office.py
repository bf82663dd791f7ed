"""Alerts on the answers to consent links, and on files that were not wholly read."""

from collections.abc import Iterator

from app.compliance.surveillance.detectors.context import DetectorContext, make_alert
from app.core.entries import Entry
from app.core.records.alerts import Alert
from app.core.records.links import Answer, ConsentLink
from app.core.records.outside import OutsideFile


def on_entry(context: DetectorContext, entry: Entry) -> Iterator[Alert]:
    for fact in entry.facts if entry.command is None else ():
        if isinstance(fact, ConsentLink) and fact.answer:
            yield from _on_answer(context, fact, fact.answer)
        elif isinstance(fact, OutsideFile) and fact.unread:
            summary = f"{fact.unread:,} of the {fact.rows:,} rows of {fact.name} were not read. They may hide a cross."
            evidence = {"File": fact.name, "SHA-256": fact.sha256}
            yield make_alert("unread_rows", (fact.id,), entry.at, fact.user, summary, evidence, about=fact.id)


def _on_answer(context: DetectorContext, link: ConsentLink, answer: Answer) -> Iterator[Alert]:
    evidence = {"Link made by": link.made_by, "Name typed": answer.name}
    if answer.agreed and (user := answer.signed_in_as):
        summary = f"The consent of {link.owner} was agreed to in a browser that was signed in as {user}."
        yield make_alert("link_used_by_staff", (link.id,), answer.at, user, summary, evidence, None, link.consent_id)
    standing = (each for each in context.lookups.consents_of(link.owner) if each.status(answer.at) == "in_force")
    if not answer.agreed and (consent := next(standing, None)):
        summary = f"{link.owner} declined by link, and has a consent in force. Ask whether it means to withdraw that."
        yield make_alert("link_declined", (link.id,), answer.at, link.made_by, summary, evidence, None, consent.id)
