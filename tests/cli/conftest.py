"""Run the command in this process."""

import pytest

from tricc.cli import main


@pytest.fixture
def run(capsys):
    def run(*args, code=0):
        assert main([str(arg) for arg in args]) == code
        return capsys.readouterr()

    return run
