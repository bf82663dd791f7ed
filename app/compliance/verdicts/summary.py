"""What is stored of a judgement: all that a list, the review or a signature needs."""

from msgspec import Struct

from app.compliance.records.lookups import Lookups
from app.compliance.verdicts.case import NOT_IN_THE_FILE, Dependency, Source
from app.compliance.verdicts.judge import Judgement, Rulebooks, judge
from app.compliance.verdicts.keys import ticket_of
from app.compliance.verdicts.requirement import Requirement, Verdict, verdict_of
from app.compliance.verdicts.subjects import AWAITING
from app.core.crossing.rulebook import Terms
from app.core.crossing.ticket_names import full_ticket_name
from app.core.fields import ProtocolName
from app.core.records.signoffs import SignedCross
from app.store.errors import describe
from app.store.outside import get_cross

# The scale of the review's chart. Every protocol's wait ends at the same place, and so does its window.
OPENS, CLOSES, END = 25, 80, 100


class Summary(Struct, frozen=True, kw_only=True):
    key: str
    source: Source
    name: str  # a ticket's id, or the one that a file gives. Signatures keep it, and people read `full_name`.
    number: int = 0  # of a ticket
    broker: str
    at: int
    status: str
    symbol: str
    quantity: int | None
    verdict: Verdict
    findings: list[Requirement]
    price: str | None = None
    shown_price: str | None = None
    protocol: ProtocolName | None = None
    buyer: str = ""
    buyer_account: str | None = None
    seller: str = ""
    seller_account: str | None = None
    customers: list[str] = []
    first_step_at: int | None = None
    position: int | None = None  # on the review's chart
    corrections: int = 0
    file: str | None = None

    @property
    def ticket(self) -> tuple[str, str] | None:
        return ticket_of(self.key)

    @property
    def full_name(self) -> str:
        return full_ticket_name(str(self.number or self.name), self.broker) if self.ticket else self.name

    @property
    def title(self) -> str:
        """For a list that has both tickets and imported crosses."""
        return f"Ticket {self.full_name}" if self.ticket else self.name

    @property
    def unfinished(self) -> bool:
        return self.status in ("open", "waiting")

    @property
    def counted_as(self) -> str:
        """Its verdict, unless the review counts it apart."""
        if self.source == "suspect":
            return "suspects"
        return "not_crossed" if self.ticket and self.status != "done" and not self.findings else self.verdict

    def as_signed(self) -> SignedCross:
        has_verdict = self.source != "suspect"
        return SignedCross(
            key=self.key,
            name=self.name,
            verdict=self.counted_as,
            findings=tuple(each.check for each in self.findings if has_verdict),
            status=self.status,
            at=self.at,
            first_step_at=self.first_step_at,
            protocol=self.protocol,
            symbol=self.symbol,
            quantity=self.quantity,
            price=self.price,
            buyer=self.buyer,
            buyer_account=self.buyer_account,
            seller=self.seller,
            seller_account=self.seller_account,
            broker=self.broker,
            corrections=self.corrections,
        )


class Summarised(Struct, frozen=True):
    summary: Summary
    dependencies: list[Dependency]
    fault: Exception | None = None
    records_on_file: frozenset[str] = frozenset()  # the requirements for a record that are met, by name


def summarise(lookups: Lookups, rulebooks: Rulebooks, key: str) -> Summarised:
    """A cross that cannot be judged still has its place in every list, and is never Met."""
    try:
        judgement = judge(lookups, rulebooks, key)
    except Exception as error:
        lookups.go_on_after(error)
        return Summarised(_not_judged(lookups, key, error), [], error)
    awaiting = [Dependency(AWAITING + record) for each in judgement.findings for record in each.awaiting]
    on_file = {each.name for each in judgement.requirements if each.is_record and each.met}
    return Summarised(
        summary_of(judgement),
        judgement.case.dependencies + awaiting,
        records_on_file=frozenset(on_file - {each.name for each in judgement.findings}),
    )


def summary_of(judgement: Judgement) -> Summary:
    case = judgement.case
    return Summary(
        key=case.key,
        source=case.source,
        name=case.name,
        number=case.number,
        broker=case.broker or NOT_IN_THE_FILE,
        at=case.at,
        status=case.status,
        symbol=case.symbol,
        quantity=case.quantity,
        verdict=judgement.verdict,
        findings=judgement.findings,
        price=case.price,
        shown_price=case.shown_price,
        protocol=case.protocol,
        buyer=case.buyer.name,
        buyer_account=case.buyer.account,
        seller=case.seller.name,
        seller_account=case.seller.account,
        customers=case.customers,
        first_step_at=case.first_step_at,
        position=_position(case.terms, case.waited),
        corrections=case.corrections,
        file=case.file,
    )


def _not_judged(lookups: Lookups, key: str, error: Exception) -> Summary:
    findings = [Requirement("judged", "Could be judged", "", "unknown", f"A check failed: {describe(error)}")]
    if (named := ticket_of(key)) and (ticket := lookups.ticket(*named)):
        return Summary(
            key=key,
            source="ticket",
            name=ticket.id,
            number=ticket.number,
            broker=ticket.user,
            at=ticket.opened_at,
            status=ticket.status,
            symbol=ticket.symbol,
            quantity=ticket.quantity,
            verdict=verdict_of(findings, of_ticket=True),
            findings=findings,
            customers=sorted(lookups.customers.ids_of(ticket.owners)),
        )
    cross = get_cross(lookups.connection, key)
    return Summary(
        key=key,
        source="imported",
        name=cross.cross_id,
        broker=cross.broker or NOT_IN_THE_FILE,
        at=cross.crossed_at,
        status="done",
        symbol=cross.instrument,
        quantity=cross.quantity,
        verdict=verdict_of(findings, of_ticket=False),
        findings=findings,
        first_step_at=cross.first_step_at,
    )


def _position(terms: Terms | None, waited: int | None) -> int | None:
    """With no end to its window, it is drawn as if that came at four times the wait, and goes no further."""
    if terms is None or waited is None:
        return None
    opens, closes = terms.min_micros, terms.max_micros or 4 * terms.min_micros
    if waited < opens:
        return max(0, OPENS * waited // opens)
    if waited <= closes or terms.max_micros is None:
        return min(CLOSES, OPENS + (CLOSES - OPENS) * (waited - opens) // max(closes - opens, 1))
    return min(END, CLOSES + 1 + (END - CLOSES) * (waited - closes) // closes)
