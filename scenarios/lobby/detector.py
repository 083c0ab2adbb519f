"""Stands in for a model that takes a quarter of a second to count the people in a frame."""

import time
import zlib

from headrace.policies import Operation


class Detect(Operation):
    name = "detect"

    def __call__(self, inputs):
        number, _, pixels = inputs["frame"].partition(b"\n")
        time.sleep(0.25)
        return {"frame": int(number), "people": zlib.crc32(pixels) % 5}
