"""OT Bioelettronica's .otb+, written as its OTComm library describes it."""

import io
import json
import tarfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.files.markers import recording_markers
from lsl_emg.files.reading import find_recordings, read_file
from lsl_emg.model.signals import ARRAY_LAYOUT, ARRAY_SPACING_MM, Marker, stated_array
from lsl_emg_apps.cli import main
from tests.support.files.xdf import whole

LINE = ("AD1x16SM5", "SA16_2_5", "16 Adhesive Array 2.5 mm i.e.d.", "Soleus", 16)
FORCE = ("Direct connection to Auxiliary Input", "AUX  Force", "", "Not defined", 1)
RAMP = ("AdapterControl", "RampChannel", "Ramp Channel", "Not defined", 1)


def grid(code, spacing_mm, muscle="Soleus", size=64, n_channels=None):
    description = f"{size} Adhesive Array {spacing_mm} mm i.e.d."
    return "AD64F", code, description, muscle, n_channels or size


def write_tar(path, members):
    with tarfile.open(path, "w") as archive:
        for name, content in members.items():
            (member := tarfile.TarInfo(name)).size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


def write_otb(folder, adapters, device="EMG-USB", bits=12, gain=500, markers=""):
    xml, width = "", 0
    for adapter, sensor, description, muscle, count in adapters:
        xml += f'<Adapter ID="{adapter}" Gain="{gain}" ChannelStartIndex="{width}">'
        for index in range(count):
            xml += f'<Channel ID="{sensor}" Description="{description}" Index="{index}" '
            xml += f'Muscle="{muscle}" Side="Left"/>'
        xml, width = f"{xml}</Adapter>", width + count
    xml = (
        f'<Device Name="{device}" DeviceTotalChannels="{width}" SampleFrequency="2048" '
        f'ad_bits="{bits}"><Channels>{xml}</Channels></Device>'
    )
    codes = np.random.default_rng(1).integers(-2000, 2000, (600, width))
    members = {
        "1.sig": codes.astype("<i4" if bits > 16 else "<i2").tobytes(),
        "1.xml": xml.encode(),
        "markers_0.xml": f"<ArrayOfMarker>{markers}</ArrayOfMarker>".encode(),
    }
    return write_tar(folder / "run.otb+", members), codes


def numbers(signal):
    layout = stated_array(signal.info).layout
    return np.array([[int(label.rpartition(" ")[2] or 0) for label in row] for row in layout])


def test_a_linear_array_beside_a_force(tmp_path, capsys):
    marker = "<Marker><Milliseconds>125</Milliseconds><Description>go</Description></Marker>"
    path, codes = write_otb(tmp_path, [FORCE, LINE, RAMP], markers=marker)
    emg, force, other, _ = (recording := read_file(path)).signals
    assert emg.info.labels == tuple(f"Left Soleus {n}" for n in range(1, 17))
    assert (emg.info.rate_hz, emg.info.channels[0].unit) == (2048, "µV")
    assert_allclose(whole(emg).samples, codes[:, 1:17] * 5e6 / 4096 / 500)
    assert json.loads(emg.info.metadata[ARRAY_LAYOUT]) == [[label] for label in emg.info.labels]
    assert emg.info.metadata[ARRAY_SPACING_MM] == "2.5"
    assert (force.info.type, force.info.channels[0].unit) == ("Force", None)
    assert other.info.labels == ("RampChannel",)
    assert (recording_markers(recording), recording.warnings) == ([Marker(0.125, "go")], ())
    assert find_recordings(tmp_path) == [path]
    assert main(["info", str(path)]) == 0
    assert "16 by 1 electrodes, 2.5 mm apart" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("device", "bits", "gain", "uv_per_code"),
    [
        ("EMG-USB", 12, 2000, 0.61035),
        ("QUATTROCENTO; ID=Unknown", 16, 150, 0.50863),
        ("MUOVI; ID=1", 16, 1, 0.28610),
        ("SESSANTAQUATTRO", 24, 1, 0.28610),
        ("DUE+", 16, 202, 0.24928),
        ("NEW", 16, 100, None),
    ],
)
def test_each_amplifier_has_the_makers_scale(tmp_path, device, bits, gain, uv_per_code):
    path, codes = write_otb(tmp_path, [LINE], device, bits, gain)
    emg = (recording := read_file(path)).signals[0]
    assert_allclose(whole(emg).samples, codes * (uv_per_code or 1), rtol=1e-4)
    assert (emg.info.channels[0].unit is None) == bool(recording.warnings) == (not uv_per_code)


def test_each_grid_is_a_signal_with_its_own_layout(tmp_path):
    halves = [grid("GR10MM0808", 10, "Biceps", n_channels=32)] * 2
    adapters = [grid("HD08MM1305", 4), grid("HD08MM1305", 4), *halves, grid("XY", 3, "Teres", 8)]
    path, codes = write_otb(tmp_path, adapters)
    first, second, square, unknown = (recording := read_file(path)).signals
    for signal in (first, second):
        assert numbers(signal)[[0, 1, 12]].tolist() == [
            [0, 25, 26, 51, 52],
            [1, 24, 27, 50, 53],
            [12, 13, 38, 39, 64],
        ]
        assert stated_array(signal.info).spacing_mm == 8
    assert not set(first.info.labels) & set(second.info.labels)
    assert_allclose(whole(second).samples, codes[:, 64:128] * 5e6 / 4096 / 500)
    assert numbers(square).T.ravel().tolist() == list(range(1, 65))
    assert stated_array(unknown.info) is None
    assert recording.warnings == ("The layout of Left Teres (XY) is not known.",)


def test_channels_that_are_left_out_leave_holes_in_the_layout(tmp_path):
    path, _ = write_otb(tmp_path, [LINE])
    assert numbers(read_file(path, channels=[1, 2, 4]).signals[0])[:5, 0].tolist() == [
        1,
        2,
        0,
        4,
        0,
    ]
    assert stated_array(read_file(path, channels=["1-2", "2-3"]).signals[0].info) is None


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"notes.txt": b"a"}, "Unpack it"),
        ({"1.sig": bytes(99), "Tracks_000.xml": b"<a/>"}, r"\.otb4"),
        ({"1.sig": bytes(99), "1.xml": b'<!DOCTYPE a [<!ENTITY b "c">]><a/>'}, "not as OTBioLab"),
        ({"1.sig": bytes(99), "1.xml": b"<Device/>"}, "does not fit"),
    ],
)
def test_other_archives_are_refused(tmp_path, members, message):
    with pytest.raises(InputError, match=message):
        read_file(write_tar(tmp_path / "run.otb+", members))
