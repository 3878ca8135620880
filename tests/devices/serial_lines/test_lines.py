import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lsl_emg.devices.serial_lines.lines import LineDecoder


def decode(*pieces):
    """The labels, the samples, and the number of broken lines before each sample."""
    decoder = LineDecoder()
    runs = [run for piece in pieces for run in decoder.feed(piece)]
    broken = [n for run in runs for n in (run.n_broken, *[0] * (len(run.samples) - 1))]
    return decoder.labels, np.concatenate([run.samples for run in runs]).tolist(), broken


@pytest.mark.parametrize("end", ["\r\n", "\n", "\r", "\n\n"])
@pytest.mark.parametrize(
    ("line", "labels", "values"),
    [
        ("512", ["EMG1"], [512]),
        ("512,498", ["EMG1", "EMG2"], [512, 498]),
        ("  -1.50\t+2e3 ; .5,", ["EMG1", "EMG2", "EMG3"], [-1.5, 2000, 0.5]),
        ("512 498", ["EMG1", "EMG2"], [512, 498]),
        ("emg:512", ["emg"], [512]),
        (">A0:512,A1:-3", ["A0", "A1"], [512, -3]),
        ("Sensor 1: 512 Sensor 2 = 7", ["Sensor 1", "Sensor 2"], [512, 7]),
        ('{"raw": 12, "env": 3.5}', ["raw", "env"], [12, 3.5]),
        ("v:1 v:2", ["EMG1", "EMG2"], [1, 2]),
        ("EMG 12.5µV", ["EMG1"], [12.5]),
    ],
)
def test_the_usual_ways_to_print_a_sample(line, labels, values, end):
    text = end.join(["2", "MyoWare 2.0 ready", "Rate: 500 Hz", *[line] * 30, ""])
    assert decode(text.encode()) == (labels, [values] * 30, [0] * 30)


def test_a_cut_first_line_is_never_a_sample():
    assert decode(b"12\r\n" + b"512\r\n" * 20)[1] == [[512]] * 20


@given(cuts=st.lists(st.integers(0, 2500)).map(sorted))
def test_broken_lines_are_counted_and_messages_are_not_however_the_bytes_are_cut(cuts):
    lines = [b"%d,%d" % (n, -n) for n in range(60)]
    lines[30:33] = b"30,", b"3\xff1,-31", b"32,-32,5"
    lines[40] = b"7" * 1500 + b",1"
    lines.insert(50, b"Battery 87 %")
    data = b"\x00\xf0boot\n" + b"\r\n".join(lines) + b"\r\n"
    _, samples, broken = decode(
        *(data[a:b] for a, b in zip([0, *cuts], [*cuts, None], strict=True))
    )
    assert samples == [[n, -n] for n in range(60) if n not in (30, 31, 32, 40)]
    assert [(row[0], n) for row, n in zip(samples, broken, strict=True) if n] == [(33, 3), (41, 1)]


def test_what_arduino_prints_for_no_number_is_missing():
    samples = decode(b"\n" + b"1,2\n" * 20 + b"nan,ovf\n-inf,1e999\n")[1]
    assert np.isnan(samples[-2:]).all()
    assert len(samples) == 22


def test_channels_on_lines_of_their_own_are_not_taken_for_one():
    decoder = LineDecoder()
    assert decoder.feed(b"a:1\nb:2\n" * 100) == []
    assert decoder.last_text == "b:2 / a:1 / b:2"


@given(data=st.binary(max_size=500))
def test_decoding_goes_on_after_any_bytes(data):
    assert decode(data, b"\n" + b"5,6\n" * 40)[1][-1] == [5, 6]
