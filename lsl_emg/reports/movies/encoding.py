"""Writes time.mp4 and frequency.mp4, with the encoder that imageio-ffmpeg brings along."""

import contextlib
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from lsl_emg.errors import LslEmgError, import_optional
from lsl_emg.reports.movies.frames import FRAME_SIZE, Frame, frequency_canvas, time_canvas

MAX_FRAMES = 5000
MOVIES = {"time.mp4": time_canvas, "frequency.mp4": frequency_canvas}

_ENCODER_TIMEOUT_S = 300.0


def find_encoder() -> str:
    """The encoder's path. Raises, with the remedy, if anything that a movie needs is missing."""
    needs = {"extra": "movie", "purpose": "Making a movie"}
    import_optional("matplotlib", **needs)
    try:
        return import_optional("imageio_ffmpeg", **needs).get_ffmpeg_exe()
    except RuntimeError as error:
        raise LslEmgError(
            "imageio-ffmpeg has no encoder for this computer. Install ffmpeg, and put it on PATH."
        ) from error


def write_movies(
    folder: Path,
    frames: Sequence[Frame],
    *,
    title: str,
    unit: str,
    fps: float,
    on_frame: Callable[[], object],
) -> list[Path]:
    encoder = find_encoder()
    folder.mkdir(parents=True, exist_ok=True)
    # A movie that was not finished never replaces an earlier one.
    with tempfile.TemporaryDirectory(dir=folder) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a label in another script
        for name, make_canvas in MOVIES.items():
            pictures = make_canvas(frames, title, unit).draw()
            _encode(encoder, pictures, Path(scratch, name), fps, on_frame)
            Path(scratch, name).replace(folder / name)
    return [folder / name for name in MOVIES]


def _encode(
    encoder: str,
    pictures: Iterable[memoryview],
    path: Path,
    fps: float,
    on_frame: Callable[[], object],
) -> None:
    # imageio-ffmpeg's own writer ignores the exit status, and would pass a full disk as success.
    width, height = FRAME_SIZE
    command = [encoder, "-v", "error", "-f", "rawvideo", "-pix_fmt", "rgba"]
    command += ["-s", f"{width}x{height}", "-r", f"{fps:g}", "-i", "-"]
    command += ["-c:v", "libx264", "-preset", "veryfast", "-crf", "20", "-pix_fmt", "yuv420p"]
    command += ["-movflags", "+faststart", f"file:{path.resolve()}"]
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=log)
        assert process.stdin is not None
        try:
            for picture in pictures:
                process.stdin.write(picture)
                on_frame()
            process.communicate(timeout=_ENCODER_TIMEOUT_S)
        except (OSError, subprocess.TimeoutExpired):
            pass  # its status and its log tell why
        finally:
            process.kill()
            process.wait()
            with contextlib.suppress(OSError):
                process.stdin.close()
        if process.returncode:
            log.seek(0)
            cause = log.read(500).decode(errors="replace").strip() or "it was stopped"
            raise LslEmgError(f"The encoder failed on {path.name}: {cause}. Check the free space.")
