"""The manual's SLURM example, with a shell function in place of `sbatch`."""

import os
import shutil
import subprocess

import pytest

from tests.test_manual import ROOT, blocks


@pytest.mark.skipif(os.name != "posix" or not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("printed", ["123", "123;cluster"])
def test_the_merge_job_depends_on_the_id_of_the_array(printed):
    sbatch = f'sbatch() {{ if [ "$1" = --parsable ]; then echo "{printed}"; else echo "$1"; fi; }}'
    [example] = [text for text in blocks(ROOT / "docs" / "clusters.md", "bash") if "sbatch" in text]
    output = subprocess.check_output(["bash", "-c", f"{sbatch}\n{example}"], text=True)
    assert output == "--dependency=afterany:123\n"
