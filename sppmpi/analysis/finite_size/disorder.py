"""The Binder cumulant of disorder, from which the analysis measures its limits on the cumulant."""

IN_THE_PLANE = 1 / 3
# A Gaussian vector of d components has ⟨S⁴⟩/⟨S²⟩² = 1 + 2/d. The top eigenvalue of a Gaussian traceless tensor is
# r cos φ, where r is the length of five components and φ has the weight sin 3φ up to π/3. That gives 1254/841.
_IN_SPACE = {"polar": 4 / 9, "nematic": 423 / 841}


def binder_of_disorder(dimension: int, alignment: str) -> float:
    return IN_THE_PLANE if dimension == 2 else _IN_SPACE[alignment]


def moved(limit: float, disorder: float) -> float:
    """Move a limit for the plane, so that it lies the same share of the way from this disorder to order's 2/3."""
    return limit + (2 - 3 * limit) * (disorder - IN_THE_PLANE)
