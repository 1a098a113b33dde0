"""The paper's parameters. It gives no speed, and no radius for figures 5 and 6: 0.5 and 1 are our choice."""

from ..parameters.options import Options

FIGURE_1: Options = {"n": 100, "radius": 2, "box": 42.4, "eta": 0.25, "seed": 1, "observe_every": 10, "angle_bins": 40}
C_STAR = 0.3183
FIGURE_2 = {"polar": (0.28, 40), "nematic": (0.014, 40)}  # D′ and bins
FIGURE_4 = {"polar": (0.3472, 80), "nematic": (0.2813, 80)}

_DENSE_NEMATIC = [0.4, 0.8, 1.1, 1.3, 1.4, 1.5, 1.56, 1.62, 1.68, 1.72, 1.76, 1.8, 1.84, 1.88, 1.92, 2.0, 2.2]
_NEMATIC = [0.5, 0.9, 1.1, 1.2, 1.3, 1.4, 1.48, 1.54, 1.6, 1.65, 1.7, 1.75, 1.8, 2.0, 2.4]
_POLAR = [0.5, 1.2, 1.9, 2.4, 2.7, 3.0, 3.2, 3.35, 3.5, 3.6, 3.7, 3.8, 3.9, 4.0, 4.3, 5.0]


def sweeps(quick: bool) -> dict[str, Options]:
    def study(n: int, density: float, alignment: str, etas: list[float], steps: int, **more: int) -> Options:
        n, steps = (1024, 2000) if quick else (n, steps)
        fixed = {"n": n, "density": density, "alignment": alignment, "init": "aligned", "steps": steps}
        return {"kind": "particles", "fixed": fixed | {"burn_in": steps // 5} | more, "vary": {"eta": etas}}

    return {
        "figure5": study(2**12, 4, "nematic", _DENSE_NEMATIC, 60000, angle_bins=64),
        "figure6-polar": study(2**14, 2, "polar", _POLAR, 40000),
        "figure6-nematic": study(2**14, 2, "nematic", _NEMATIC, 40000),
    }
