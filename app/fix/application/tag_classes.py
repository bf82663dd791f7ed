"""What becomes of each tag that the dictionary allows in a request, by its name in the specification.

A tag is read, harmless, checked against the instrument, limited to one value, or refused. One that is in none of these
is refused too, and fails a test until somebody has decided on it. A refused group's members need no class.
"""

from app.fix.wire.application_values import MsgType
from app.fix.wire.dictionary import TAG_NAMED


def _tags(names: str) -> frozenset[int]:
    return frozenset(TAG_NAMED[name] for name in names.split())


_LIMIT_ORDER = "ClOrdID Account Symbol Side OrderQty OrdType Price TimeInForce"
_CROSS = "CrossID CrossType CrossPrioritization NoSides"

# By MsgType: the request's own code acts on these, or refuses their values.
READ = {
    MsgType.NEW_ORDER_SINGLE: _tags(f"{_LIMIT_ORDER} TradeDate"),
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: _tags(f"{_LIMIT_ORDER} TradeDate OrigClOrdID OrderID"),
    MsgType.ORDER_CANCEL_REQUEST: _tags("ClOrdID OrigClOrdID OrderID Account Symbol Side"),
    MsgType.NEW_ORDER_CROSS: _tags(f"{_LIMIT_ORDER} {_CROSS} TradeDate TargetStrategyParameters ComplianceID"),
    MsgType.CROSS_ORDER_CANCEL_REQUEST: _tags("OrigCrossID NoSides Side ClOrdID OrigClOrdID Symbol"),
    MsgType.ORDER_MASS_CANCEL_REQUEST: _tags("ClOrdID MassCancelRequestType Symbol Side"),
    MsgType.QUOTE_REQUEST: _tags("QuoteReqID NoRelatedSym Symbol OrderQty"),
    MsgType.ORDER_STATUS_REQUEST: _tags("ClOrdID OrderID OrdStatusReqID"),
    MsgType.ORDER_MASS_STATUS_REQUEST: _tags("MassStatusReqID MassStatusReqType Account Symbol Side"),
    MsgType.RFQ_REQUEST: _tags("RFQReqID NoRelatedSym Symbol SubscriptionRequestType"),
    MsgType.MARKET_DATA_REQUEST: _tags(
        """MDReqID SubscriptionRequestType MarketDepth MDUpdateType AggregatedBook NoMDEntryTypes MDEntryType
        NoRelatedSym Symbol"""
    ),
    MsgType.SECURITY_LIST_REQUEST: _tags("SecurityReqID SecurityListRequestType Symbol"),
}

# References, descriptions and regulatory marks. None changes what is traded, how much, at what price or for whom.
HARMLESS = _tags(
    """TransactTime Text EncodedTextLen EncodedText HandlInst ExDestination
    SecondaryClOrdID ClOrdLinkID ListID OrigOrdModTime IOIID QuoteID ComplianceID SideComplianceID TradeOriginationDate
    NoPartyIDs PartyID PartyIDSource PartyRole NoPartySubIDs PartySubID PartySubIDType
    AcctIDSource AccountType OrderCapacity OrderRestrictions CustOrderCapacity SolicitedFlag ClearingFeeIndicator
    PositionEffect CoveredOrUncovered MoneyLaunderingStatus PrevClosePx
    SecurityExchange SecurityIDSource SecurityAltIDSource Product SecuritySubType
    SecurityDesc EncodedSecurityDescLen EncodedSecurityDesc Issuer EncodedIssuerLen EncodedIssuer
    LegSecurityExchange LegSecurityIDSource LegProduct LegSecuritySubType
    LegSecurityDesc EncodedLegSecurityDescLen EncodedLegSecurityDesc LegIssuer EncodedLegIssuerLen EncodedLegIssuer
    UnderlyingSecurityExchange UnderlyingProduct
    UnderlyingSecurityDesc EncodedUnderlyingSecurityDescLen EncodedUnderlyingSecurityDesc"""
)

# By MsgType. A cancel or a status request restates its order, and a public RFQ has no side, account or lifetime.
HARMLESS_IN = {
    MsgType.ORDER_CANCEL_REQUEST: _tags("OrderQty"),
    MsgType.CROSS_ORDER_CANCEL_REQUEST: _tags("OrderID CrossID CrossType CrossPrioritization OrderQty TradeDate"),
    MsgType.ORDER_STATUS_REQUEST: _tags("Account Symbol Side"),
    MsgType.QUOTE_REQUEST: _tags(
        "RFQReqID ClOrdID Account Side OrdType QuoteRequestType QuoteType ValidUntilTime ExpireTime"
    ),
    MsgType.RFQ_REQUEST: _tags("QuoteRequestType QuoteType"),
    MsgType.MARKET_DATA_REQUEST: _tags("OpenCloseSettlFlag Scope MDImplicitDelete ApplQueueAction ApplQueueMax"),
    MsgType.SECURITY_LIST_REQUEST: _tags("SubscriptionRequestType"),
}

# They must agree with the instrument that the symbol names.
CHECKED = _tags(
    """SecurityID NoSecurityAltID SecurityAltID CFICode SecurityType MaturityMonthYear ContractSettlMonth MaturityDate
    PutOrCall StrikePrice NoUnderlyings UnderlyingSymbol
    NoLegs LegSymbol LegRatioQty LegSide LegSecurityID LegCFICode LegSecurityType LegMaturityMonthYear
    LegContractSettlMonth LegMaturityDate LegStrikePrice"""
)

# The one value that asks for what the desk does anyway, and its meaning.
ONLY_VALUE = {
    TAG_NAMED["QtyType"]: ("1", "contracts"),
    TAG_NAMED["PriceType"]: ("2", "per unit"),
    TAG_NAMED["QuotePriceType"]: ("2", "per unit"),
    TAG_NAMED["SettlType"]: ("0", "regular"),
    TAG_NAMED["LegSettlType"]: ("0", "regular"),
    TAG_NAMED["ProcessCode"]: ("0", "regular"),
    TAG_NAMED["BookingType"]: ("0", "regular"),
    TAG_NAMED["BookingUnit"]: ("0", "each fill by itself"),
    TAG_NAMED["DayBookingInst"]: ("0", "automatic"),
    TAG_NAMED["ForexReq"]: ("N", "no currency trade"),
    TAG_NAMED["LocateReqd"]: ("N", "no stock to locate"),
    **dict.fromkeys(_tags("Currency SettlCurrency StrikeCurrency LegCurrency LegStrikeCurrency"), ("USD", "dollars")),
}

# Unless the message's own list above has them.
REFUSED = _tags(
    """ExecInst MinQty MaxFloor MaxShow StopPx EffectiveTime ExpireDate ExpireTime GTBookingInst
    PegOffsetValue PegMoveType PegOffsetType PegLimitType PegRoundDirection PegScope
    DiscretionInst DiscretionOffsetValue DiscretionMoveType DiscretionOffsetType DiscretionLimitType
    DiscretionRoundDirection DiscretionScope TargetStrategy TargetStrategyParameters ParticipationRate
    NoTradingSessions TradingSessionID TradingSessionSubID NoStipulations NoQuoteQualifiers
    NoAllocs AllocID PreallocMethod CashMargin Commission CommType CommCurrency
    FundRenewWaiv CancellationRights RegistID Designation
    CashOrderQty OrderPercent RoundingDirection RoundingModulus SettlDate SettlDate2 OrderQty2 Price Price2
    Spread BenchmarkCurveCurrency BenchmarkCurveName BenchmarkCurvePoint BenchmarkPrice BenchmarkPriceType
    BenchmarkSecurityID BenchmarkSecurityIDSource
    YieldType Yield YieldCalcDate YieldRedemptionDate YieldRedemptionPrice YieldRedemptionPriceType
    AgreementDesc AgreementID AgreementDate AgreementCurrency TerminationType StartDate EndDate DeliveryType MarginRatio

    SymbolSfx OptAttribute ContractMultiplier CouponPaymentDate CouponRate IssueDate RedemptionDate DatedDate
    InterestAccrualDate RepoCollateralSecurityType RepurchaseTerm RepurchaseRate Factor CreditRating InstrRegistry
    CountryOfIssue StateOrProvinceOfIssue LocaleOfIssue Pool CPProgram CPRegType NoEvents
    DeliveryForm PctAtRisk NoInstrAttrib

    LegSymbolSfx NoLegSecurityAltID LegOptAttribute LegContractMultiplier LegCouponPaymentDate LegCouponRate
    LegIssueDate LegRedemptionDate LegDatedDate LegInterestAccrualDate LegRepoCollateralSecurityType LegRepurchaseTerm
    LegRepurchaseRate LegFactor LegCreditRating LegInstrRegistry LegCountryOfIssue LegStateOrProvinceOfIssue
    LegLocaleOfIssue LegPool LegQty LegSwapType LegSettlDate NoLegStipulations NoNestedPartyIDs
    LegBenchmarkCurveCurrency LegBenchmarkCurveName LegBenchmarkCurvePoint LegBenchmarkPrice LegBenchmarkPriceType

    UnderlyingSymbolSfx UnderlyingSecurityID UnderlyingSecurityIDSource NoUnderlyingSecurityAltID UnderlyingCFICode
    UnderlyingSecurityType UnderlyingSecuritySubType UnderlyingMaturityMonthYear UnderlyingMaturityDate
    UnderlyingPutOrCall UnderlyingStrikePrice UnderlyingStrikeCurrency UnderlyingOptAttribute
    UnderlyingContractMultiplier UnderlyingCouponPaymentDate UnderlyingCouponRate UnderlyingIssueDate
    UnderlyingRedemptionDate UnderlyingRepoCollateralSecurityType UnderlyingRepurchaseTerm UnderlyingRepurchaseRate
    UnderlyingFactor UnderlyingCreditRating UnderlyingInstrRegistry UnderlyingCountryOfIssue
    UnderlyingStateOrProvinceOfIssue UnderlyingLocaleOfIssue UnderlyingIssuer EncodedUnderlyingIssuerLen
    EncodedUnderlyingIssuer UnderlyingCPProgram UnderlyingCPRegType UnderlyingCurrency UnderlyingQty UnderlyingPx
    UnderlyingDirtyPrice UnderlyingEndPrice UnderlyingStartValue UnderlyingCurrentValue UnderlyingEndValue
    NoUnderlyingStips"""
)
