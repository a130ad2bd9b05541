"""The check that keeps includes pointing one way."""

import subprocess
from pathlib import Path

import pytest

CHECK = Path(__file__).resolve().parents[2] / "scripts" / "check-layers"


@pytest.mark.parametrize("file, header, complaint", [
    ("src/commands/a.cpp", "src/cli/b.hpp", ""),
    ("src/cli/a.cpp", "src/cli/b.hpp", ""),
    ("src/main.cpp", "src/commands/b.hpp", ""),
    ("tests/unit/a.cpp", "src/commands/b.hpp", ""),
    ("src/cli/a.cpp", "src/commands/b.hpp", "src/cli/a.cpp:2: src/cli must not include from the later src/commands"),
    ("storage/api/a.hpp", "proxy/base/b.hpp", "storage/api must not include from the later proxy/base"),
    ("src/cli/a.cpp", "../commands/b.hpp", "name the header from the root"),
    ("proxy/unlisted/a.cpp", "proxy/base/b.hpp", "add proxy/unlisted to the table"),
])
def test_a_file_includes_from_no_later_folder(tmp_path, file, header, complaint):
    (tmp_path / file).parent.mkdir(parents=True)
    (tmp_path / file).write_text(f'#include <string>\n#include "{header}"\n')
    result = subprocess.run([CHECK, file], cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == (1 if complaint else 0)
    assert complaint in result.stderr
