"""Seeded random numbers. Each purpose has its own stream, so a new fault changes no other fault's draws."""

import zlib

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


def stream(seed: int, *purpose: str) -> np.random.Generator:
    return np.random.default_rng([seed, *(zlib.crc32(word.encode()) for word in purpose)])


def gaussian(random: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    """Complex, of unit rms."""
    return np.asarray((random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2))


def amplitude(strength_db: float) -> float:
    return float(10 ** (strength_db / 20))
