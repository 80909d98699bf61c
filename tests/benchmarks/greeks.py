"""What a price with all six Greeks costs, in prices: python tests/benchmarks/greeks.py"""

import sys
import timeit
from pathlib import Path

import snell

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.cases import plain_cases


def cost(calls, tol):
    def seconds(function):
        def run():
            for keywords in calls:
                function(**keywords, tol=tol, workers=1)

        run()
        return min(timeit.repeat(run, number=1, repeat=3))

    return seconds(snell.greeks) / seconds(snell.price)


if __name__ == "__main__":
    grid = [plain_cases("benchmark_grid").contracts]
    print("| `tol` | plain, 4,495 puts |\n|---|---|")
    for tol in (1e-4, 1e-6, 1e-7):
        print(f"| {tol:g} | {cost(grid, tol):.1f} |")
