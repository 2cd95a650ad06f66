import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

from fastfhs._kernels.compiler import jit

FOLDER = Path(jit.__file__).parent


def test_kernels_import_each_other_relatively():
    sources = list(FOLDER.parent.rglob("*.py"))
    assert len(sources) > 10
    absolute = re.compile(r"^\s*(from|import) (kernels|fastfhs)\b", re.MULTILINE)
    assert [source.name for source in sources if absolute.search(source.read_text())] == []


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="about the machine code")
def test_the_cache_is_used_until_a_helper_in_another_file_changes(tmp_path):
    package = tmp_path / "toy"
    shutil.copytree(FOLDER, package / "compiler", ignore=shutil.ignore_patterns("__pycache__"))
    (package / "deep").mkdir()
    (package / "outer.py").write_text(
        "from .deep.inner import inner\nfrom .compiler.jit import kernel\n"
        "@kernel\ndef outer(x: int):\n    return inner(x)\n"
    )
    script = (
        "from numba.core import event\nfrom toy.outer import outer\n"
        "with event.install_recorder('numba:compile') as seen:\n"
        "    print(outer(1), 'compiled' if seen.buffer else 'loaded')"
    )

    def run(step):
        (package / "deep" / "inner.py").write_text(
            f"from ..compiler.jit import helper\n@helper\ndef inner(x):\n    return x + {step}\n"
        )
        command = [sys.executable, "-B", "-c", script]
        settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output(command, cwd=tmp_path, env=settings, text=True).strip()

    assert [run(1), run(1), run(2)] == ["2 compiled", "2 loaded", "3 compiled"]
