"""The source in simulated time."""

import numpy as np
import pytest

from lsl_emg.devices.reconnecting import LinkLostError
from lsl_emg.devices.serial_lines.source import SerialLines, SerialSettings
from lsl_emg.errors import InputError, LslEmgError
from tests.support.stand_ins.arrivals import ScriptedTcp
from tests.support.stand_ins.devices import Heard


def printing(rate_hz, line=lambda n: b"%d,%d\r\n" % (500 + n % 7, 400 + n % 5), start_s=0.0):
    return [(start_s + n / rate_hz, line(n)) for n in range(round(5 * rate_hz))]


def play(script, **settings):
    link, warnings, heard = ScriptedTcp(script), [], Heard()
    source = SerialLines(link, SerialSettings(**settings), warnings.append)
    (info,) = source.open(lambda: link.now_s)
    with pytest.raises(LinkLostError, match="Hung up") as loss:
        while True:
            heard.items += [item for _, item in source.read(0.1)]
    heard.items += [item for _, item in loss.value.last_items]
    return info, heard, warnings


@pytest.mark.parametrize(
    ("stated_hz", "true_hz", "rate_hz"), [(500, 497, 500), (500, 443.2, 443), (None, 99.9, 100)]
)
def test_the_true_rate_is_measured_after_the_board_has_started(stated_hz, true_hz, rate_hz):
    script = [(0.0, b"1,4\r\n"), (6.0, b"Ready\r\n"), *printing(true_hz, start_s=7.0)]
    info, heard, warnings = play(script, rate_hz=stated_hz)
    assert (info.rate_hz, info.channels[0].unit, heard.gaps) == (rate_hz, None, [])
    assert heard.times_s == pytest.approx([time_s for time_s, _ in script[2:]], abs=1e-4)
    assert len(warnings) == (rate_hz == 443)


def test_channels_are_chosen_and_scaled():
    script = printing(100, lambda _: b"a:1,b:2,c:3\n")
    info, heard, _ = play(script, channels=("C", "1"), step_uv=2.5)
    assert [(each.label, each.unit) for each in info.channels] == [("a", "uV"), ("c", "uV")]
    assert np.unique(heard.samples, axis=0).tolist() == [[2.5, 7.5]]
    with pytest.raises(InputError, match="from 1 to 3"):
        play(script, channels=("4",))


def test_a_full_line_and_a_column_of_times_are_warned_of():
    (warning,) = play(printing(960 / 9), baud=9600)[2]
    assert "fill all of 9600 baud" in warning
    (warning,) = play(printing(200, lambda n: b"ms:%d,emg:%d\n" % (5 * n, n % 3)))[2]
    assert warning.startswith("ms only rises")


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"", "sends no lines"), (b"\xf8\x80\x00", "--baud"), (b"Waiting\n", "but 'Waiting / ")],
)
def test_a_port_with_no_samples_is_explained(data, message):
    with pytest.raises(LslEmgError, match=message):
        play([(n / 10, data) for n in range(200)])
