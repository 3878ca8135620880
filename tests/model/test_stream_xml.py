import pytest

from lsl_emg.errors import InputError
from lsl_emg.model.signals import Channel
from lsl_emg.model.stream_xml import label_warnings, parse_stream_xml


def description(channels="", *, count=1, rate="1000.0000", sample_format="float32"):
    return (
        f'<?xml version="1.0"?>\n<info><name>S</name><type>EMG</type><channel_count>{count}'
        f"</channel_count><nominal_srate>{rate}</nominal_srate><channel_format>{sample_format}"
        f"</channel_format><desc><channels>{channels}</channels></desc></info>"
    )


def test_missing_repeated_and_surplus_channels_give_one_label_each():
    two = "<channel><label>a</label></channel>" * 2
    assert parse_stream_xml(description(two, count=3)).labels == ("a", "a_2", "ch3")
    assert parse_stream_xml(description(two, count=1)).channels == (Channel("ch1", None, "EMG"),)


@pytest.mark.parametrize(
    ("elements", "unit"),
    [
        ("<unit> microvolts </unit>", "microvolts"),
        ("<type>emg</type><unit>-6</unit>", "uV"),
        ("<type>emg</type><unit>0</unit><range_cal>1.0</range_cal>", "V"),
        ("<type>emg</type><unit>0</unit>", "0"),
        ("<type>misc</type><unit>-3</unit>", "-3"),
    ],
)
def test_mne_lsls_powers_of_ten_are_units_of_voltage(elements, unit):
    assert parse_stream_xml(description(f"<channel>{elements}</channel>")).channels[0].unit == unit


def test_what_liblsl_lets_through_is_mended_and_text_is_left_alone():
    channel = "<channel><label>a:b\x01&#2;</label><x:gain>2</x:gain><x:off/></channel>"
    assert parse_stream_xml(description(channel)).labels == ("a:b\ufffd\ufffd",)


@pytest.mark.parametrize(
    "xml",
    [
        description()[:-3],
        description(count=10**9),
        description(count="many"),
        description(rate="nan"),
        description(rate="-1"),
        description(sample_format="undefined"),
        description().replace("<info>", '<!DOCTYPE info [<!ENTITY a "b">]><info>'),
    ],
    ids=range(7),
)
def test_an_impossible_description_is_refused(xml):
    with pytest.raises(InputError, match="cannot be read"):
        parse_stream_xml(xml)


@pytest.mark.parametrize(
    ("described", "labels"),
    [(["Timestamp", "left", "right"], ("left", "right")), (["a", "b", "c"], ("ch1", "ch2"))],
)
def test_a_label_too_many_names_no_wrong_channel(described, labels):
    channels = "".join(f"<channel><label>{x}</label><unit>mV</unit></channel>" for x in described)
    xml = (
        "<info><channel_count>2</channel_count><channel_format>float32</channel_format>"
        f"<desc><channels>{channels}</channels></desc></info>"
    )
    info = parse_stream_xml(xml)
    assert info.labels == labels
    assert [channel.unit for channel in info.channels] == ["mV", "mV"]
    assert "describes 3 channels but has 2" in label_warnings(xml, info)[0]


@pytest.mark.parametrize("around", ["<acquisition>{}</acquisition>", "{}"])
def test_another_senders_amplifier_is_kept(around):
    stated = "<manufacturer>Delsys</manufacturer><model/><serial_number> 7 </serial_number>"
    xml = description().replace("</desc>", f"{around.format(stated)}</desc>")
    assert parse_stream_xml(xml).metadata == {"manufacturer": "Delsys", "serial_number": "7"}
