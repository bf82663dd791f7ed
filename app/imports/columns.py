"""What a file's headings mean: for certain, perhaps, or too much to pass over."""

import re
import unicodedata
from typing import NamedTuple

HEADER_WITHIN = 50  # rows, since titles may stand above it

# These are taken without asking, so each can mean only one thing in the kind of file that has that column.
_SYNONYMS = {
    "owner": "customer beneficialowner",
    "given_at": "given givenon dategiven givendate",
    "expires_at": "expires expireson expirydate expiration expirationdate expiry validuntil",
    "revoked_at": "revokeddate revokedon daterevoked revocationdate",
    "withdrawn_at": "withdrawndate withdrawnon datewithdrawn withdrawaldate",
    "groups": "group productgroups products scope",
    "id": "account accountid",
    "users": "user",
    "tick": "ticksize",
    "underlying_symbol": "underlyingcontract underlyingfuture",
    "strike_scale": "scale strikefactor",
    "name": "user username",
    "hours": "schedule",
    "starts": "start from",
    "ends": "end to until",
}
# These are only suggested, the likeliest first. "Account Owner" is absent: in a CRM that is the salesperson.
_USUAL = {
    "owner": "clientname customername client accountname recipientname company companyname firm legalname "
    "legalentity counterparty signer name",
    "given_at": "datesigned customersigneddate signeddate signedon signed consentdate dateofconsent completedon "
    "completed effectivedate startdate date",
    "expires_at": "contractenddate enddate end ends validto validthrough goodthrough terminationdate until",
    "revoked_at": "revoked cancelleddate canceleddate voidedon",
    "withdrawn_at": "withdrawn optoutdate",
    "method": "consentmethod consenttype form how channel type",
    "evidence": "contractnumber envelopeid reference documentid document agreement proof source",
    "groups": "product productgroup assetclass markets covers",
    "status": "state consentstatus",
    "id": "accountnumber accountno acct",
    "kind": "type accounttype instrumenttype",
    "users": "brokers broker traders",
    "symbol": "ticker instrument contract",
    "tick": "minimumtick increment",
    "expiry": "contractmonth month expiration maturity",
    "strike": "strikeprice",
    "right": "putcall callput",
    "product": "productcode root",
    "hours": "tradinghours",
    "last_trade_at": "lasttradedate lasttradingday lasttrade",
}
_ENDS = re.compile(
    r"\b(expir|until|thru|through|terms?\b|terminat|valid|revo[kc]|withdr|cancel|void|lapse|suspen|renew|clos|disabl|"
    r"opt(ed)? ?out|end(s|ed|ing|date)?\b|to\b|status|state\b|(in|de)?activ|enabled|delist|delet|"
    r"supersed|duration|period)"
)
_SCOPES = re.compile(r"\b(scope|product|group|limit|restrict|only|except|exclu|market|asset|cover|ticket|exchange)")
_BEGINNINGS = re.compile(
    r"\b(creat|modif|updat|sent|record|upload|enter|import|export|receiv|open|add|generat|sign|given)"
)
_DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d|20\d\d[01]\d[0-3]\d\b|"
    r".{0,6}\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*[-. ]+\d).{0,30}"
)
_TELLING = re.compile(
    r"\b(revoked|withdr[ae]wn?|expire[sd]|cancell?ed|terminated|inactive|void(ed)?|lapsed|suspended|declined|closed|until|only)\b"
)
_FLAG = re.compile(r"yes|no|y|n|true|false")


def squeeze(heading: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", heading).casefold())


def letter(index: int) -> str:
    """A spreadsheet's name for a column."""
    return (letter(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


class Columns(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]
    ignored: tuple[str, ...] = ()  # an export's own, which say nothing that an import should believe

    @property
    def usable(self) -> tuple[str, ...]:
        return (*self.required, *self.optional)

    def name(self, heading: str) -> str | None:
        squeezed, known = squeeze(heading), (*self.usable, *self.ignored)
        exact = (name for name in known if squeezed == name.replace("_", ""))
        return next(exact, None) or next((name for name in known if squeezed in _SYNONYMS.get(name, "").split()), None)

    def suggestions(self, headings: list[str], taken: set[str]) -> dict[int, str]:
        """For each of our columns that is not `taken`, the place of the likeliest heading."""
        places = {squeeze(heading): place for place, heading in enumerate(headings) if not self.name(heading)}
        found: dict[int, str] = {}
        for name in (each for each in self.usable if each not in taken):
            usual = (places[each] for each in _USUAL.get(name, "").split() if each in places)
            if (place := next((each for each in usual if each not in found), None)) is not None:
                found[place] = name
        return found

    def doubt(self, heading: str, text: str) -> str:
        """Why an unused column with this cell in it may limit or end a record. Empty if it is harmless."""
        words = re.sub(r"[\W_]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)).casefold()
        if _ENDS.search(words):
            return "an end or a status"
        if "groups" in self.optional and _SCOPES.search(words):
            return "a scope"
        text = text.casefold()
        if _TELLING.search(text) or _FLAG.fullmatch(text):
            return "a status or a limit"
        return "a date of ending" if _DATE.fullmatch(text) and not _BEGINNINGS.search(words) else ""
