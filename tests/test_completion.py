"""Tab in a real bash, at a terminal."""

import os
import shutil
import subprocess

from tests.support import headrace

TYPED = {
    "headrace capa": "headrace capacity",
    "headrace resume --auto": "headrace resume --auto-resume",
    "headrace run paper-g": "headrace run paper-grid",
    "headrace run min": "headrace run mine.yaml",
    "headrace run mine.yaml --engine s": "headrace run mine.yaml --engine sim",
    "headrace run mine.yaml --plugin gre": "headrace run mine.yaml --plugin greedy.py",
    "headrace runs stop cel": "headrace runs stop cellar-1",
    "headrace report runs/cel": "headrace report runs/cellar-1/",
    "headrace check od": "headrace check od",
    "headrace check runs/od": "headrace check runs/odd $(false)/",
}


def test_bash_completes_commands_options_scenarios_and_runs(need, tmp_path):
    for name in ("cellar-1", "odd $(false)"):
        (tmp_path / "runs" / name).mkdir(parents=True)
    for name in ("mine.yaml", "greedy.py"):
        (tmp_path / name).touch()
    record = 'headrace() { echo headrace "$@" >> ran; }\n'
    (tmp_path / "rc").write_text(headrace("completion", "bash").stdout + record)
    ours, theirs = os.openpty()
    with subprocess.Popen(
        [need(shutil.which("bash"), "bash"), "--noprofile", "--rcfile", "rc", "-i"],
        cwd=tmp_path,
        env={"PATH": os.environ["PATH"], "HOME": str(tmp_path), "TERM": "dumb"},
        preexec_fn=lambda: os.login_tty(theirs),
    ) as bash:
        try:
            os.write(ours, "".join(f"{line}\t\n" for line in TYPED).encode() + b"exit\n")
            bash.wait(60)
        finally:
            bash.kill()
            os.close(theirs)
            os.close(ours)
    assert (tmp_path / "ran").read_text().splitlines() == list(TYPED.values())
