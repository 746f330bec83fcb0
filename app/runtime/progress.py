"""How far the current task has come. Work reports here, and whoever watches is told."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class _Meter:
    show: Callable[[float], None] = lambda fraction: None
    done: float = 0.0
    end: float = 1.0  # of the innermost part


_meters = [_Meter()]


@contextmanager
def watched(show: Callable[[float], None]) -> Iterator[None]:
    """A task of its own. `show` gets the fraction that is done."""
    _meters.append(_Meter(show))
    try:
        yield
    finally:
        _meters.pop()


@contextmanager
def part(share: float) -> Iterator[None]:
    """The block takes this share of what is left of the part round it."""
    meter = _meters[-1]
    outer, end = meter.end, meter.done + share * (meter.end - meter.done)
    meter.end = end
    try:
        yield
    finally:
        meter.done, meter.end = end, outer
    meter.show(end)


def each[T](items: Collection[T]) -> Iterator[T]:
    """`items`, as equal parts of what is left."""
    for k, item in enumerate(items):
        with part(1 / (len(items) - k)):
            yield item
