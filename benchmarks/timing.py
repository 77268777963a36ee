"""Time two calls in one run, and report their ratio."""

import time


def seconds(call, budget=3.0):
    """The best warm time, and the call's result."""
    result, times = call(), []
    while len(times) < 2 or (sum(times) < budget and len(times) < 200):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times), result


def race(task, ours, peer, theirs, target, tolerance):
    """Both calls return a number, and the two must agree within any relative `tolerance`."""
    (mine, answer), (other, their_answer) = seconds(ours), seconds(theirs)
    ratio = other / mine
    agrees = tolerance is None or abs(answer - their_answer) <= tolerance * abs(their_answer)
    verdict = "" if target is None else f"{target}x {'met' if ratio >= target else 'MISSED'}"
    print(
        f"| {task} | {mine * 1e3:.3g} | {peer} | {other * 1e3:.4g} | {ratio:.1f}x | {verdict} | "
        f"{answer:.5g}, {their_answer:.5g}{'' if agrees else ' DISAGREE'} |",
        flush=True,
    )
    return agrees


HEADER = "| task | ms | peer | its ms | ratio | target | answers |\n" + "| --- " * 7 + "|"
