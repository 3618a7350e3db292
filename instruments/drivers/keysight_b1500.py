"""Keysight B1500A (B1500A/B1505A Programming Guide). A channel is a slot number."""

from collections.abc import Sequence
from typing import ClassVar

from hbtlab.instruments.drivers._mfcmu import FlexWithMfcmu
from hbtlab.instruments.roles import Ratings


class KeysightB1500(FlexWithMfcmu):
    models = ("B1500", "B1505")
    most_channels = 10
    modules: ClassVar[dict[str, Ratings]] = {
        "B1517A": Ratings(20, 0.1),
        "B1511A": Ratings(20, 0.1),
        "B1511B": Ratings(20, 0.1),
        "B1510A": Ratings(20, 1.0),
    }

    def pending_errors(self) -> list[str]:
        return self.drain("ERRX?")

    def _converters(self, channels: Sequence[int]) -> list[str]:
        # Else it calibrates itself unasked, in a long wait for the chuck.
        return ["CM 0", *super()._converters(channels)]
