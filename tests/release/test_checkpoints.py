"""A sweep checkpoint written by a release resumes. Its saved run is tested with the format."""

import shutil
from pathlib import Path

from support.sweep_workers import Inline

import rsd_explore as rsd


def test_a_version_1_checkpoint_resumes_and_grows(tmp_path):
    path = shutil.copy(Path(__file__).parent / "0.1.0" / "version-1.checkpoint", tmp_path)
    R = rsd.generate(5, 1, seed=2).R

    def resumed(nu):
        executor = Inline()
        runs = rsd.sweep(R, nu=nu, max_cuts=[1], iterations=2, checkpoint=path, executor=executor)
        return [run.trajectory for run in runs], len(executor.futures)

    stored, computed = resumed([2, 3])
    assert computed == 0
    assert [round(trajectory[-1], 4) for trajectory in stored] == [4.9611, 5.5793]
    grown, computed = resumed([2, 3, 4])
    assert (grown[:2], computed) == (stored, 1)
    assert resumed([2, 3, 4]) == (grown, 0)
