import pytest

from bbha_mpi.cli.main import main


@pytest.fixture
def bbha(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*arguments, status=0):
        assert main([str(a) for a in arguments]) == status, capsys.readouterr().err
        return "".join(capsys.readouterr())

    return call
