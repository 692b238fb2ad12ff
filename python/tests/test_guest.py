"""Threads, progress, Ctrl-C and fork."""

import importlib.metadata
import io
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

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


def test_two_threads_may_write_to_two_halves_of_one_out():
    image, out = noise(1500, 2000), np.zeros((1500, 2000))
    halves, barrier = [np.s_[:, :1000], np.s_[:, 1000:]], threading.Barrier(2)

    def fill(half):
        barrier.wait()
        return bs.blur(image[half], 3 * image[half], out=out[half], threads=1)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(fill, halves))
    assert_array_equal(out, np.hstack([bs.blur(image[half], 3 * image[half]) for half in halves]))


def test_an_exception_from_progress_keeps_its_class_in_a_batch():
    class Stop(ValueError):
        pass

    def stop(_):
        raise Stop

    with pytest.raises(Stop):
        bs.blur(noise(3, 2, 50, 60), noise(3, 2, 1, 1), progress=stop)


def run_python(script):
    return subprocess.run(
        [sys.executable, "-P", "-c", script], capture_output=True, text=True, timeout=60
    )


def test_python_exits_in_silence_while_a_daemon_thread_is_in_a_call():
    result = run_python(
        "import threading, time, numpy as np, boxspline as bs\n"
        "class Slow:\n"
        "    def __del__(self, sleep=time.sleep): sleep(0.3)\n"
        "slow, image = Slow(), np.random.random((3000, 3000))\n"
        "call = lambda: bs.blur(image, 1 + 9 * image, method='prefiltered', threads=1)\n"
        "threading.Thread(target=call, daemon=True).start()\n"
        "time.sleep(0.2)"
    )
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="counts threads as Linux does")
def test_few_pools_stay_idle():
    result = run_python(
        "import os, time, numpy as np, boxspline as bs\n"
        "count = lambda: len(os.listdir('/proc/self/task'))\n"
        "most = count() + 14 + 15 + 16\n"
        "for threads in range(1, 17): bs.blur(np.eye(9), 1, threads=threads)\n"
        "while count() > most: time.sleep(0.01)"
    )
    assert result.returncode == 0


def test_the_wheel_has_a_licence_and_a_description():
    metadata = importlib.metadata.metadata("boxspline")
    assert metadata["License-File"] == "LICENSE" and "bs.blur" in metadata["Description"]
