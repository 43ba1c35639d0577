"""flash.sh, with a stand-in for Python that installs nothing."""

import os
import shutil
import subprocess
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "flash.sh"
PYTHON = """#!/bin/sh
case "$2 $3" in
venv*) mkdir -p "$3/bin" && cp "$0" "$3/bin/python" ;;
"pip install")
    echo "chatter, pure=$DBAND_PURE_PYTHON"
    printf '#!/bin/sh\\npwd\\nprintf "[%%s]" "$@"\\nexit 1\\n' > "$(dirname "$0")/dband"
    chmod +x "$(dirname "$0")/dband" ;;
esac
"""


def test_it_sets_up_once_and_passes_folder_arguments_and_status_through(tmp_path):
    project = tmp_path / "a project"
    project.mkdir()
    shutil.copy(SCRIPT, project)
    (project / "pyproject.toml").touch()
    os.utime(project / "pyproject.toml", (0, 0))
    python = tmp_path / "python"
    python.write_text(PYTHON)
    python.chmod(0o755)
    Path("link").symlink_to("a project/flash.sh")

    def run():
        environment = os.environ | {"PYTHON": str(python)}
        command = ["./link", "--root", "two words"]
        return subprocess.run(command, env=environment, capture_output=True, text=True)

    first, second = run(), run()
    assert first.stdout == second.stdout == f"{tmp_path}\n[flash][--root][two words]"
    assert "chatter, pure=1" in first.stderr
    assert (second.stderr, second.returncode) == ("", 1)
