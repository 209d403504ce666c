"""How a campaign's time and memory grow with its bits, its frames' length and its points.

Run it with ``python -m benchmarks.growth``.
"""

import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from ftnbench import run_campaign

_STEPS = {
    "Bits": [(10**bits, 1000, 1) for bits in (7, 8, 9)],
    "Frame length": [(32 * 10**power, 10**power, 1) for power in (4, 5, 6)],
    "Points": [(10**4, 1000, points) for points in (10, 100, 1000)],
}


def _run(bits: int, frame_symbols: int, points: int) -> float:
    campaign = {
        "link": {"tau": 0.8, "frame_symbols": frame_symbols},
        "ebn0_db": [6 + point / points for point in range(points)],
        "detectors": "bcjr",
        "stop": {"min_bits": bits, "max_bits": bits},
    }
    with tempfile.TemporaryDirectory() as out:
        start = time.perf_counter()
        run_campaign(campaign, out=out)
        return time.perf_counter() - start


def _measure(size: tuple[int, int, int]) -> tuple[float, float]:
    """Seconds once all is loaded, and the process's peak in MB."""
    _run(1, 1000, 1)
    return _run(*size), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main() -> None:
    print("| Grows | Bits a point | Frame | Points | Seconds | Peak MB |\n|---|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as processes:
        for name, sizes in _STEPS.items():
            for size, (seconds, peak) in zip(sizes, processes.map(_measure, sizes), strict=True):
                print(f"| {name} | {size[0]:.1e} | {size[1]:,} | {size[2]:,} | {seconds:.2f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
