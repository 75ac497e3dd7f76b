"""Time several things in turns, so that a busy moment hits them all alike."""

import time


def best_times(*works, rounds=5):
    """The shortest time of each, in seconds, after a first call that is not counted."""
    best = [float("inf")] * len(works)
    for turn in range(rounds + 1):
        for k, work in enumerate(works):
            start = time.perf_counter()
            work()
            if turn:
                best[k] = min(best[k], time.perf_counter() - start)
    return best


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def against(work, ours_s, peer, peer_s, target):
    row(
        work,
        f"{1000 * ours_s:.3g} ms",
        f"{peer}: {1000 * peer_s:.3g} ms",
        f"{peer_s / ours_s:.3g}",
        target,
    )
