"""How far the current task has come. Work reports here, and whoever watches is told."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass
class _Meter:
    """The progress of one task, in fractions of the whole."""

    show: Callable[[float], None] = lambda fraction: None
    done: float = 0.0
    end: float = 1.0  # of the innermost part


_meters = [_Meter()]


@contextmanager
def watched(show: Callable[[float], None]) -> Iterator[None]:
    """Run the block as a task of its own, and call `show` with each fraction that is done."""
    _meters.append(_Meter(show))
    try:
        yield
    finally:
        _meters.pop()


@contextmanager
def part(share: float) -> Iterator[None]:
    """Count the block as this share of what is left of the enclosing part."""
    meter = _meters[-1]
    outer_end = meter.end
    end = meter.done + share * (meter.end - meter.done)
    meter.end = end
    try:
        yield
    finally:
        meter.done = end
        meter.end = outer_end
    meter.show(end)


def each[T](items: Collection[T]) -> Iterator[T]:
    """Yield `items`, and count each as an equal part of what is left of the enclosing part."""
    for k, item in enumerate(items):
        with part(1 / (len(items) - k)):
            yield item
