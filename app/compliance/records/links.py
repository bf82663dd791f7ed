"""Consent from the customer's own hand: the firm's wording, the link, and the answer."""

import hashlib
import secrets

from msgspec.structs import replace
from sqlalchemy import Connection

from app.access.credentials import digest_of
from app.core.crossing.consent import Consent
from app.core.records.documents import Attachment, consent_subject
from app.core.records.links import Answer, ConsentLink, Wording
from app.core.records.users import User
from app.core.refusals import Refused, not_found
from app.core.times import DAY, iso
from app.store import tables as t
from app.store.archive import StoredArchive
from app.store.consents import find_consent
from app.store.files import write_part
from app.store.journal import Ledger
from app.store.reference import customer_keys
from app.store.rows import among, bodies, fetch, find
from app.store.settings import read_setting, write_setting

WORDING = "consent_wording"
LIFETIME_DAYS = 7
HOLDER = "(holder of a link)"


def reword(ledger: Ledger, user: str, text: str, version_seen: int) -> Wording:
    old = read_setting(ledger.connection, WORDING, Wording)
    if old.text == text:
        return old
    if old.version != version_seen:
        reason = f"Version {old.version} was saved while you were editing."
        raise Refused("wrong_step", reason, "Copy your text, and reload the page.", field="text")
    write_setting(ledger, user, WORDING, new := Wording(old.version + 1, text))
    return new


def make_link(ledger: Ledger, user: str, owner: str) -> tuple[ConsentLink, str]:
    """The secret is returned once, and never stored."""
    secret, wording = secrets.token_urlsafe(32), read_setting(ledger.connection, WORDING, Wording)
    times = (ledger.now, ledger.now + LIFETIME_DAYS * DAY)
    ledger.note(user, link := ConsentLink(secrets.token_hex(6), digest_of(secret), owner, wording, user, *times))
    return link, secret


def link_with(connection: Connection, secret: str) -> ConsentLink | None:
    return next(iter(fetch(connection, bodies(t.links, t.links.c.digest == digest_of(secret)), ConsentLink)), None)


def is_usable(connection: Connection, link: ConsentLink, now: int) -> bool:
    """It ends with the access of whoever made it."""
    maker = find(connection, t.users, User, link.made_by)
    return link.status(now) == "waiting" and maker is not None and not maker.disabled


def link_behind(connection: Connection, consent_id: str) -> ConsentLink | None:
    link = find(connection, t.links, ConsentLink, consent_id.removeprefix("L-"))
    return link if link and link.consent_id == consent_id and link.answer else None


def links_of(connection: Connection, owner: str, limit: int) -> list[ConsentLink]:
    query = bodies(t.links, among(t.links.c.owner, customer_keys(connection, owner)))
    return fetch(connection, query.order_by(t.links.c.made_at.desc()).limit(limit), ConsentLink)


def cancel_link(ledger: Ledger, user: str, name: str) -> ConsentLink:
    if (link := find(ledger.connection, t.links, ConsentLink, name)) is None:
        raise not_found("link", name)
    if link.answer:
        raise Refused("wrong_step", "That link has been answered.", "Reload the page.")
    if not link.cancelled_by:
        ledger.note(user, replace(link, cancelled_by=user))
    return link


def answer_link(ledger: Ledger, secret: str, agreed: bool, name: str, signed_in_as: str | None) -> ConsentLink | None:
    """The link is used up in the entry that records the consent. None means that it can no longer be answered."""
    db, now = ledger.connection, ledger.now
    link = link_with(db, secret)
    if link is None or not is_usable(db, link, now) or find_consent(db, link.consent_id):
        return None
    link = replace(link, answer=Answer(now, agreed, name, signed_in_as))
    if not agreed:
        ledger.note(HOLDER, link)
        return link
    evidence = f"Whoever held a link made by {link.made_by} agreed to wording {link.wording.version}"
    evidence += f", and gave the name “{name}”" + (f", signed in as {signed_in_as}" if signed_in_as else "")
    # A broker could open the link alone, so it is no way round the approval of brokers' records.
    awaits = any(StoredArchive(db).needs_approval(each) for each in (link.made_by, signed_in_as) if each)
    consent = Consent(
        link.consent_id, link.owner, now, "electronic", evidence, now, link.made_by, awaits_approval=awaits
    )
    text = f"Customer: {link.owner}\nAgreed: {iso(now)}\n{evidence}.\n\n{link.wording.text}\n".encode()
    sha256, subject = hashlib.sha256(text).hexdigest(), consent_subject(consent.id)
    write_part(db, sha256, 0, text)
    paper = Attachment(secrets.token_hex(8), subject, "wording-agreed.txt", len(text), sha256, HOLDER, now)
    ledger.note(HOLDER, link, consent, paper)
    return link
