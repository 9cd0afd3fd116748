import subprocess
import sys
from pathlib import Path


def test_replacing_all_layers_after_a_preview_does_not_crash_the_viewer():
    command = [sys.executable, Path(__file__).with_name("layer_removal.py"), "plugin"]
    ended = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert ended.returncode == 0, ended.stderr
    assert ended.stdout.split()[-1] == "preview"
