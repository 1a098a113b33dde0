"""The rules by which a measurement agrees with a claim, differs from it, or cannot tell."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..analysis.report import with_error

AGREES, DIFFERS, UNDECIDED = "agrees", "differs", "undecided"
_RESOLUTION = 0.15  # to agree, three errors must be less than this share of the claimed value
_LEAST_SHARE = 2 / 3  # of the frames, for a number of peaks to be the run's


class Claim(NamedTuple):
    """A row of the table of claims."""

    claim: str
    paper: str
    measured: str
    verdict: str


def compare(claim: str, paper: str, expected: float, value: float, error: float, tolerance: float = 0.0) -> Claim:
    """Judge a number. `tolerance` is the room that the paper's wording leaves."""
    distance, doubt = abs(value - expected), 3 * error
    is_close = doubt <= _RESOLUTION * expected and distance <= max(doubt, tolerance)
    verdict = DIFFERS if distance > tolerance + doubt else AGREES if is_close else UNDECIDED
    return Claim(claim, paper, with_error(value, error), verdict)


def exponent(
    claim: str, paper: str, expected: float, fit: Mapping[str, float] | None, control: float, tolerance: float = 0.0
) -> Claim:
    """Judge a fitted exponent, if there is one. `control` is the same fit on a theory whose exponent is 1/2."""
    if fit is None:
        return Claim(claim, paper, "no power law is established", UNDECIDED)
    if abs(control - 0.5) > max(tolerance, 0.05):
        return Claim(claim, paper, f"the fit gives {control:.2f} where 1/2 is exact, so it cannot tell", UNDECIDED)
    return compare(claim, paper, expected, fit["exponent"], fit["exponent_error"], tolerance)


def is_below(claim: str, low: tuple[float, float], high: tuple[float, float]) -> Claim:
    """Judge the order of two values, each with its error."""
    gap, doubt = high[0] - low[0], 3 * math.hypot(low[1], high[1])
    verdict = AGREES if gap > doubt else DIFFERS if gap < -doubt else UNDECIDED
    return Claim(claim, "yes", f"{with_error(*low)} and {with_error(*high)}", verdict)


def is_continuous(claim: str, jumps: Sequence[Mapping[str, object]]) -> Claim:
    """Judge continuity. No run can confirm it, since a larger box may still have a jump."""
    if jumps:
        return Claim(claim, "yes", f"at η = {jumps[0]['at']:g} {jumps[0]['evidence']}", DIFFERS)
    return Claim(claim, "yes", "no sign of a jump at this size", UNDECIDED)


def _usual_count(frames: Sequence[Sequence[float]]) -> int | None:
    shares = np.bincount([len(peaks) for peaks in frames]) / len(frames)
    return int(shares.argmax()) if shares.max() >= _LEAST_SHARE else None


def peaks(where: str, polar: Sequence[Sequence[float]], nematic: Sequence[Sequence[float]]) -> Iterator[Claim]:
    """Judge the number of peaks and their distance, from the angles of the peaks in each frame."""
    counts = _usual_count(polar), _usual_count(nematic)
    is_wrong = any(count not in (None, claimed) for count, claimed in zip(counts, (1, 2), strict=True))
    measured = " and ".join("no steady number" if count is None else str(count) for count in counts)
    verdict = DIFFERS if is_wrong else UNDECIDED if None in counts else AGREES
    yield Claim(f"Peaks of C(θ) for F and LC, {where}", "1 and 2", measured, verdict)

    claim, paper = f"Distance between the LC peaks, {where}", "π (once misprinted 2π)"
    if counts[1] != 2:
        yield Claim(claim, paper, "there is no pair of peaks", UNDECIDED)
        return
    gaps = np.array([abs(pair[1] - pair[0]) / np.pi for pair in nematic if len(pair) == 2])
    gap = np.median(np.minimum(gaps, 2 - gaps))
    yield Claim(claim, paper, f"{gap:.2f} π", AGREES if gap > 0.9 else DIFFERS)
