from pathlib import Path

import pytest
from apps.playing import Play, write_app


@pytest.fixture
def stage(tmp_path):
    """Sets up a run of an app, given as a path, a text, or a folder's files."""

    def stage(app, **settings):
        return Play(app if isinstance(app, Path) else write_app(tmp_path, app), **settings)

    return stage


@pytest.fixture
def play(stage):
    def play(app, **settings):
        scene = stage(app, **settings)
        scene.play()
        return scene

    return play
