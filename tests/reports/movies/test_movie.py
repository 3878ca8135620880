import sys

import imageio_ffmpeg
import numpy as np
import pytest

from lsl_emg.errors import LslEmgError
from lsl_emg.reports.movies import encoding as movie
from lsl_emg.reports.movies.frames import FRAME_SIZE, frame_of
from lsl_emg_apps.cli import main
from tests.support.signals.tiring import analyse, tiring_run


@pytest.fixture
def command(tmp_path):
    samples_uv = tiring_run(30, duration_s=18, n_channels=2).samples_uv
    samples_uv[:, 0] = 0
    np.savetxt(tmp_path / "run.csv", samples_uv, "%.2f", ",", header="flat,$x^{$", comments="")
    return ["movie", str(tmp_path / "run.csv"), "--rate", "1000", "--out", str(tmp_path / "out")]


def read_frames(path):
    frames = imageio_ffmpeg.read_frames(str(path))
    assert next(frames)["size"] == FRAME_SIZE
    return [np.frombuffer(frame, np.uint8).reshape(*FRAME_SIZE[::-1], 3) for frame in frames]


@pytest.mark.slow
def test_each_burst_in_the_range_is_a_frame_and_the_trends_grow(
    command, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("PATH", str(tmp_path))  # no ffmpeg of the system's
    assert main([*command, "--channel", "2", "--start", "4", "--stop", "12"]) == 0
    assert "100%" in capsys.readouterr().err
    paths = sorted((tmp_path / "out").iterdir())
    assert [path.name for path in paths] == ["frequency.mp4", "time.mp4"]
    for path in paths:
        frames = read_frames(path)
        assert len(frames) == 3  # the bursts at 5, 8 and 11 s
        lower_rows = [frame[350:].astype(int) for frame in frames]
        n_blue = [np.count_nonzero(part[..., 2] - part[..., 0] > 40) for part in lower_rows]
        assert 0 < n_blue[0] < n_blue[1] < n_blue[2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "flat has no bursts"),
        (["--channel", "flot"], "Did you mean 'flat'"),
        (["--channel", "2", "--start", "100"], "They begin from 2.0 to 14.0 s"),
        (["--start", "9", "--stop", "3"], "--start is 9"),
        (["--fps", "1000"], "--fps is 1000"),
    ],
)
def test_a_choice_with_no_frames_is_refused(command, tmp_path, capsys, flags, message):
    assert main([*command, *flags]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_too_many_bursts_are_refused(command, monkeypatch, capsys):
    monkeypatch.setattr(movie, "MAX_FRAMES", 2)
    assert main([*command, "--channel", "2"]) == 2
    assert "at most 2 bursts" in capsys.readouterr().err


def test_a_missing_library_is_named_with_its_install_command(command, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    assert main(command) == 1
    assert 'pip install ".[movie]"' in capsys.readouterr().err


def test_an_encoder_that_fails_is_reported(tmp_path):
    pictures = [memoryview(bytes(4 * FRAME_SIZE[0] * FRAME_SIZE[1]))] * 3
    with pytest.raises(LslEmgError, match="The encoder failed"):
        movie._encode(movie.find_encoder(), pictures, tmp_path / "gone/time.mp4", 4.0, list)


def test_a_frame_has_the_scaled_burst_its_envelope_and_spectra_of_unit_area():
    burst = analyse(tiring_run(duration_s=7).samples_uv)[1].bursts[0]
    curves = frame_of(burst, 1000.0, (5.0, 500.0)).curves
    assert np.abs(curves["emg"][1]).max() == 1
    usual = np.median(np.abs(burst.samples_uv)) / burst.parameters["peak_uv"]
    assert np.median(curves["envelope"][1]) == pytest.approx(usual, rel=0.1)
    for name in ("power", "fit"):
        assert np.trapezoid(*curves[name][::-1]) == pytest.approx(100, abs=5)
