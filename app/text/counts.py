"""A number with its noun."""


def counted(count: int, noun: str) -> str:
    """1 order, 1,200 orders, 2 crosses."""
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("s") else "s")
