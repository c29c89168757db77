"""What the relaxation of a scenario costs, which the schedule must know without importing SciPy."""


def step_work(n: int) -> int:
    return (3 * n) ** 2 * (3 * n + 200)
