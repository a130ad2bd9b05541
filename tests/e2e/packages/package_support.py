"""Makes the packages around the binary under test."""

import subprocess

from harness import BINARY, PROJECT


def output_of(*command, status=0, **options):
    done = subprocess.run(command, text=True, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **options)
    assert done.returncode == status, done.stdout
    return done.stdout


def bundle(folder, *machines):
    """A script stands in for the binary, which takes long to compress. scripts/check-release tries the real one."""
    for name in ("licences", "dist"):
        (folder / name).mkdir()
    (folder / "licences/zlib1g").write_text("a licence")
    (folder / "program").write_text(f'#!/bin/sh\nexec "{BINARY}" "$@"\n')
    for machine in machines:
        output_of(PROJECT / "packaging/bundle", machine, "program", "licences", "dist", cwd=folder)
    return folder / "dist"
