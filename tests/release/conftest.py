import tarfile

import pytest


@pytest.fixture
def stored(request, tmp_path):
    """`stored(name)` gives a copy of a folder that the module's release wrote."""

    def unpack(name):
        with tarfile.open(request.module.STORED / "folders.tar.xz") as archive:
            members = [m for m in archive if m.name.startswith(f"./{name}/")]
            archive.extractall(tmp_path, members, filter="data")
        return tmp_path / name

    return unpack
