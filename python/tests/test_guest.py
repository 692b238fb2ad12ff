"""Threads, progress, Ctrl-C and fork."""

import io
import multiprocessing
import os
import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from oracle import noise
from tqdm import tqdm

import boxspline as bs


def slow_call(**options):
    """Takes seconds, and writes `out` from its first rows on."""
    image = np.broadcast_to(noise(4000), (4000, 4000))
    return bs.blur(
        image, bs.Ellipses(9, 4, noise(4000)), method="sector_switching", threads=1, **options
    )


def test_the_number_of_threads_changes_nothing():
    image = noise(300, 700)
    assert_array_equal(
        bs.scatter(image, 5 * image, threads=1), bs.scatter(image, 5 * image, threads=3)
    )


def test_progress_adds_up_to_one_for_tqdm():
    with tqdm(total=1, file=io.StringIO()) as bar:
        bs.blur(noise(5, 2, 50, 60), 2, progress=bar.update)
        assert bar.n == 1


def test_an_exception_from_progress_stops_the_call():
    out = np.zeros((4000, 4000))
    with pytest.raises(ZeroDivisionError):
        slow_call(out=out, progress=lambda _: 1 / 0)
    assert out[-1, -1] == 0


def test_ctrl_c_from_a_thread_that_needs_the_gil_stops_the_call():
    out = np.zeros((4000, 4000))

    def interrupt():
        while out[0, 0] == 0:
            pass
        os.kill(os.getpid(), signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        slow_call(out=out)
    signal.signal(signal.SIGINT, previous)
    assert out[-1, -1] == 0


def total(_):
    return bs.blur(noise(300, 700), 3).sum()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_of_fork_has_threads_of_its_own():
    expected = total(None)
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert pool.map_async(total, range(2)).get(timeout=60) == [expected] * 2
