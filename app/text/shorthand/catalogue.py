"""What is listed, as shorthand names it: by symbol, or by product, month and strike."""

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property

from app.core.market.instruments import Instrument
from app.core.reference.underlying import underlying_of


class Catalogue:
    """Made for one request. Its indexes are built only if the text turns out to need them."""

    def __init__(
        self, listed: Mapping[str, Instrument], this_month: str, aliases: Mapping[str, str], watching: str = ""
    ) -> None:
        self.listed = listed
        self.this_month = this_month
        self.aliases = aliases
        self.watched = listed.get(watching)

    def with_symbol(self, text: str) -> list[Instrument]:
        """Letter case matters only where it tells two symbols apart."""
        if text in self.listed:
            return [self.listed[text]]
        return self._by_folded_symbol.get(text.casefold(), [])

    @cached_property
    def longest_symbol(self) -> int:
        return max(map(len, self._by_folded_symbol), default=0)

    @cached_property
    def product_names(self) -> dict[str, list[str]]:
        """From a code or an alias, in lower case, to the products that it names. A listed code beats an alias."""
        names: dict[str, list[str]] = defaultdict(list)
        for product in self._outrights:
            names[product.lower()].append(product)
        aliased = {alias.lower(): names.get(code.lower(), [code]) for alias, code in self.aliases.items()}
        return aliased | names

    def has_product(self, code: str) -> bool:
        return any(code.lower() == product.lower() for product in self._outrights)

    def outrights(self, product: str, kind: str) -> list[Instrument]:
        return [each for each in self._outrights.get(product, ()) if each.kind == kind]

    def option_products(self, product: str) -> list[str]:
        """Itself if it has options, or else the options on it."""
        if self.outrights(product, "option"):
            return [product]
        return sorted(name for name, family in self._outrights.items() if self._is_on(family, product))

    def futures_product(self, product: str) -> str:
        """Itself if it has futures, or else the futures that its options are on."""
        options = self.outrights(product, "option")
        if options and not self.outrights(product, "future") and (future := underlying_of(options[0], self.listed)):
            return future.contracts[0].product
        return product

    def _is_on(self, family: list[Instrument], product: str) -> bool:
        for option in family:
            named = self.listed.get(option.underlying_symbol or "")
            underlying = named.contracts[0].product if named else option.contracts[0].underlying
            if option.kind == "option" and underlying == product:
                return True
        return False

    @cached_property
    def _outrights(self) -> dict[str, list[Instrument]]:
        families = defaultdict(list)
        for each in list(self.listed.values()):
            if not each.legs:
                families[each.contracts[0].product].append(each)
        return dict(families)

    @cached_property
    def _by_folded_symbol(self) -> dict[str, list[Instrument]]:
        folded = defaultdict(list)
        for each in list(self.listed.values()):
            folded[" ".join(each.symbol.casefold().split())].append(each)
        return dict(folded)
