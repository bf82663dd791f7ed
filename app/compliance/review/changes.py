"""How a period differs from what was signed."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

from msgspec import Struct
from sqlalchemy import select

from app.compliance.records.lookups import Lookups
from app.compliance.review.figures import PeriodVerdicts, Review
from app.compliance.review.signatures import crosses_signed
from app.compliance.verdicts.judge import Rulebooks, judge_version
from app.compliance.verdicts.keys import TICKET_KEY, ticket_of
from app.compliance.verdicts.summary import Summary
from app.core.records.outside import OutsideCross
from app.core.records.signoffs import SignedCross, SignOff
from app.core.reference.customer import Customers
from app.core.times import iso
from app.store import tables as t
from app.store.alerts import crosses_alerted_as
from app.store.journal import Head
from app.store.outside import find_file
from app.store.rows import decode
from app.store.ticket_names import ticket_names
from app.text.counts import counted

_COUNTED = ("met", "review", "unknown", "not_crossed", "suspects", "communications")
_RULES_CHANGED = "The rules have changed since it was signed, by a new release or a changed rulebook."
_VERDICTS = {"not_crossed": "not crossed", "suspects": "a coincidence"}


class ChangedCross(NamedTuple):
    key: str
    name: str
    how: str

    @property
    def ticket(self) -> tuple[str, str] | None:
        return ticket_of(self.key)


class Changes(Struct, frozen=True):
    counts: list[str]
    crosses: list[ChangedCross]
    remark: str = ""

    def in_words(self, most_crosses: int) -> str:
        words = [self.remark, *self.counts, *(f"{each.name}: {each.how}" for each in self.crosses[:most_crosses])]
        if more := self.crosses[most_crosses:]:
            words.append(f"{counted(len(more), 'more cross')} {'has' if len(more) == 1 else 'have'} changed.")
        return " ".join(filter(None, words))


def changes_since(signed: SignOff, verdicts: PeriodVerdicts, review: Review, rulebooks: Rulebooks) -> Changes | None:
    if signed.digest == review.digest or (changes := _changes(signed, verdicts, review, rulebooks)) is None:
        return None
    # A signature knows a ticket by its id.
    names = ticket_names(verdicts.connection, [each.ticket for each in changes.crosses])
    crosses = [
        each._replace(name=f"Ticket {names.full_name(*each.ticket)}") if each.ticket else each
        for each in changes.crosses
    ]
    return Changes(changes.counts, crosses, changes.remark)


def _changes(signed: SignOff, verdicts: PeriodVerdicts, review: Review, rulebooks: Rulebooks) -> Changes | None:
    counts = [
        f"{name.replace('_', ' ').capitalize()}: {signed.counts.get(name, 0):,}, now {review.counts.get(name, 0):,}."
        for name in _COUNTED
        if signed.counts.get(name, 0) != review.counts.get(name, 0)
    ]
    seen = crosses_signed(verdicts.connection, signed)
    if seen is None:
        return _without_a_list(signed, verdicts, counts)
    customers = Lookups(verdicts.connection).customers
    then = {each.key: each for each in seen.crosses}
    crosses = []
    verdicts_differ = False
    for summary in verdicts.every_cross():
        now = summary.as_signed()
        if (before := then.pop(now.key, None)) is None:
            crosses.append(ChangedCross(now.key, now.name, f"It is new, and is {_verdict(now)}."))
        elif how := " ".join(_differences(before, now, summary, customers)):
            crosses.append(ChangedCross(now.key, now.name, how))
            verdicts_differ |= (before.verdict, before.findings) != (now.verdict, now.findings)
    crosses += [ChangedCross(each.key, each.name, "Its time is now in another period.") for each in then.values()]
    remark = _RULES_CHANGED if verdicts_differ and seen.judge != judge_version(rulebooks) else ""
    return Changes(counts, crosses, remark) if counts or crosses else None


def _verdict(cross: SignedCross) -> str:
    return _VERDICTS.get(cross.verdict, cross.verdict.capitalize())


def _differences(then: SignedCross, now: SignedCross, summary: Summary, customers: Customers) -> Iterator[str]:
    def lots(cross: SignedCross) -> str | None:
        return None if cross.quantity is None else f"{cross.quantity:,}"

    def first_step(cross: SignedCross) -> str | None:
        return None if cross.first_step_at is None else iso(cross.first_step_at)

    compared = {
        "verdict": (_verdict(then), _verdict(now)),
        "status": (then.status, now.status),
        "contract": (then.symbol, now.symbol),
        "quantity": (lots(then), lots(now)),
        "price": (then.price, now.price),
        "protocol": (then.protocol, now.protocol),
        "buying account": (then.buyer_account, now.buyer_account),
        "selling account": (then.seller_account, now.seller_account),
        "broker": (then.broker, now.broker),
        "time": (iso(then.at), iso(now.at)),
        "first step": (first_step(then), first_step(now)),
    }
    if not customers.same(then.buyer, now.buyer):  # a new name is the same customer
        compared["buyer"] = then.buyer, now.buyer
    if not customers.same(then.seller, now.seller):
        compared["seller"] = then.seller, now.seller
    for what, (old, new) in compared.items():
        if old != new:
            yield f"Its {what} was {old or 'not known'}, and is {new or 'not known'}."
    for finding in summary.findings:
        if finding.check in now.findings and finding.check not in then.findings:
            yield f"“{finding.name}” is no longer shown to be met."
    if mended := [check.replace("_", " ") for check in then.findings if check not in now.findings]:
        yield f"No longer a finding: {', '.join(mended)}."
    if now.corrections != then.corrections:
        yield "A supervisor has moved or cancelled one of its trades."


def _without_a_list(signed: SignOff, verdicts: PeriodVerdicts, counts: list[str]) -> Changes | None:
    """Release 1.1 signed a digest, which covers no terms. Which crosses changed is told by when they were written."""
    crosses = verdicts.every_cross()
    replaced = list(_replaced_since(signed, verdicts))
    if _digest_of_release_1_1(verdicts, crosses) == signed.digest:
        return Changes([], replaced) if replaced else None
    period, seq = signed.period, Head.read(signed.head).seq
    changed = {each.key: each for each in replaced}
    for alerted in crosses_alerted_as(verdicts.connection, "rules_changed", period.since, period.until, seq):
        how = f"Under the new rules it needs review: {'; '.join(alerted.findings)}."
        changed.setdefault(alerted.key, ChangedCross(alerted.key, alerted.name, how))
    for each in crosses:
        if each.verdict == "unknown" and any(finding.awaiting for finding in each.findings):
            how = "Under the new rules it is Unknown, until compliance accepts a broker's late record."
            changed.setdefault(each.key, ChangedCross(each.key, each.name, how))
    remarks = [_RULES_CHANGED] if len(changed) > len(replaced) else []
    written = _written_since(signed, verdicts)
    for each in crosses:
        if each.key in written:
            changed.setdefault(
                each.key, ChangedCross(each.key, each.name, "It was entered or added to after the signature.")
            )
    remarks.append(
        "This signature was made under release 1.1 and keeps no list, so other crosses may have changed too."
    )
    return Changes(counts, list(changed.values()), " ".join(remarks))


def _digest_of_release_1_1(verdicts: PeriodVerdicts, crosses: list[Summary]) -> str:
    tickets = [each for each in crosses if each.source == "ticket"]
    imported = [each for each in crosses if each.source == "imported"]
    signed_for: list[object] = []
    for each in sorted(tickets, key=lambda each: (each.at, each.name, each.broker), reverse=True):
        signed_for.append((each.ticket, each.status, len(each.findings), each.corrections))
    for each in reversed(imported):
        signed_for.append((each.key, each.verdict, len(each.findings), each.first_step_at))
    c, period = t.talks.c, verdicts.period
    talks = select(c.user, c.id).where(c.started_at >= period.since, c.started_at < period.until)
    signed_for += map(
        tuple, verdicts.connection.execute(talks.order_by(c.started_at.desc(), c.id.desc(), c.user.desc()))
    )
    signed_for.append(len(crosses) - len(tickets) - len(imported))
    return hashlib.sha256("".join(map(repr, signed_for)).encode()).hexdigest()


def _replaced_since(signed: SignOff, verdicts: PeriodVerdicts) -> Iterator[ChangedCross]:
    c, db = t.outside_crosses.c, verdicts.connection
    in_period = (c.kind == "cross", c.at >= signed.period.since, c.at < signed.period.until)
    for body in db.scalars(select(c.body).where(*in_period, c.entry > Head.read(signed.head).seq)).all():
        cross = decode(body, OutsideCross)
        files = [find_file(db, event.file) for event in cross.events if event.kind == "cross"]
        is_replaced = any(event.kind == "replaced" for event in cross.events)
        if is_replaced and all(file is None or file.at > signed.at for file in files):
            yield ChangedCross(cross.id, cross.cross_id, "A later file has replaced its terms.")


def _written_since(signed: SignOff, verdicts: PeriodVerdicts) -> set[str]:
    seq, ours, theirs = Head.read(signed.head).seq, t.tickets.c, t.outside_crosses.c
    return {
        *verdicts.connection.scalars(select(TICKET_KEY).where(ours.entry > seq, ours.opened_at < signed.period.until)),
        *verdicts.connection.scalars(select(theirs.id).where(theirs.entry > seq, theirs.at < signed.period.until)),
    }
