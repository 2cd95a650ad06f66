"""A counting sort that gathers positions by portfolio without moving them."""

from ..compiler.jit import Codes, OutCodes, OutIntegers, kernel


@kernel
def count_groups(groups: Codes, starts: OutIntegers) -> bool:
    """Fill `starts` (zeros, one more than there are groups) with each group's first sorted place.

    Tells whether `groups` is sorted already.
    """
    in_order, previous = True, 0
    for group in groups:
        starts[group + 1] += 1
        in_order &= group >= previous
        previous = group
    for i in range(1, len(starts)):
        starts[i] += starts[i - 1]
    return in_order


@kernel
def order_groups(groups: Codes, places: OutIntegers, order: OutCodes) -> None:
    """Fill `order` with the stable sort order of `groups`, using up a copy of the starts."""
    for entry in range(len(groups)):
        order[places[groups[entry]]] = entry
        places[groups[entry]] += 1
