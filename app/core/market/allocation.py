"""How an incoming quantity is shared among the orders resting at one price."""

from app.core.market.orders import Order

_SMALLEST_SHARE = 2


def pro_rata(resting: list[Order], quantity: int) -> list[tuple[Order, int]]:
    """Each order's share, in time order. A top order, where the algorithm has one, fills first."""
    shares = [min(order.remaining, quantity) if order.top else 0 for order in resting]
    pool = sum(order.remaining for order in resting if not order.top)
    shared = min(quantity - sum(shares), pool)
    left = shared
    for index, order in enumerate(resting):
        if not order.top and (share := shared * order.remaining // pool) >= _SMALLEST_SHARE:
            shares[index] = share
            left -= share
    for index, order in enumerate(resting):
        extra = min(left, order.remaining - shares[index])
        shares[index] += extra
        left -= extra
    return [(order, share) for order, share in zip(resting, shares, strict=True) if share]
