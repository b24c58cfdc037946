"""A binary min-heap in two arrays, for compiled code that must not allocate."""

from typing import Any

from numpy.typing import NDArray

from jitney.maps.jit.compiled import Ints, inlined


@inlined
def heap_push(keys: NDArray[Any], items: Ints, size: int, key: float, item: int) -> int:
    """Add an item and return the new size."""
    place = size
    while place and keys[(place - 1) >> 1] > key:
        parent = (place - 1) >> 1
        keys[place], items[place], place = keys[parent], items[parent], parent
    keys[place], items[place] = key, item
    return size + 1


@inlined
def heap_pop(keys: NDArray[Any], items: Ints, size: int) -> int:
    """Remove the least item, which is at position 0, and return the new size."""
    size -= 1
    place, child = 0, 1
    while child < size:
        child += child + 1 < size and keys[child + 1] < keys[child]
        if keys[child] >= keys[size]:
            break
        keys[place], items[place] = keys[child], items[child]
        place, child = child, 2 * child + 1
    keys[place], items[place] = keys[size], items[size]
    return size
