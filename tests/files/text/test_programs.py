"""The text exports of acquisition programs."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.files.recordings import EMG, TIMES_S, assert_emg, read_text, rows
from tests.support.files.xdf import whole

LVM = """LabVIEW Measurement\t
Writer_Version\t2
Separator\tTab
Decimal_Separator\t.
X_Columns\tOne
Date\t2024/05/06
Time\t10:45:47.03525573
***End_of_Header***\t
\t
"""
SEGMENT = """Channels\t2\t\t
Samples\t300\t300\t
Date\t2024/05/06\t2024/05/06\t
Time\t10:45:47.03525573\t10:45:47.03525573\t
Y_Unit_Label\tVolts\tVolts\t
X_Dimension\tTime\tTime\t
X0\t0.0000000000000000E+0\t0.0000000000000000E+0\t
Delta_X\t0.001000\t0.001000\t
***End_of_Header***\t\t\t
X_Value\tVoltage_0\tVoltage_1\tComment
"""
TABS = "{t:.6f}\t{a}\t{b}"
VOLTAGES = ["Voltage_0", "Voltage_1"]
DEVICES = (
    "Devices\n1000\n,,Plate - Force,Myon - Voltage,\nFrame,Sub Frame,Fz,TA,SOL\n,,N,V,V\n"
    + rows("1,{i},700,{a},{b}")
    + "\n"
)
MARKERS = "Trajectories\n100\n,,S:LASI,,\nFrame,Sub Frame,X,Y,Z\n,,mm,mm,mm\n" + rows("{i},0,1,2,3")
DISCOVER = "Application:, Trigno Discover (1.7.0)\nDate/Time:, 5/6/2024 1:02:03 PM\n"
DISCOVER += "Collection Length (seconds):, 0.6\n"
OPENSIGNALS = {
    "sampling rate": 1000,
    "column": ["nSeq", "DI", "CH1", "CH2", "CH3"],
    "label": ["CH1", "CH2", "CH3"],
    "sensor": ["ECG", "EMG", "EMGBITREV"],
}
EXG = ["EXG Channel 0", "EXG Channel 1"]
PROGRAMS = {
    "labview": (LVM + SEGMENT + rows(TABS), VOLTAGES, "Volts"),
    "labview, no times": (LVM + SEGMENT + rows("\t{a}\t{b}"), VOLTAGES, "Volts"),
    "labview, german": ((LVM + SEGMENT + rows(TABS)).replace(".", ","), VOLTAGES, "Volts"),
    "labview, commas": ((LVM + SEGMENT + rows(TABS)).replace("\t", ","), VOLTAGES, "Volts"),
    "labview, segments": (
        LVM + SEGMENT + rows(TABS).replace("0.300000\t", f"\t\n{SEGMENT}0.300000\t"),
        VOLTAGES,
        "Volts",
    ),
    "nexus": (DEVICES + MARKERS, ["TA", "SOL"], "V"),
    "nexus, devices last": (MARKERS + "\n" + DEVICES, ["TA", "SOL"], "V"),
    "trigno discover": (
        DISCOVER + "Left (81), , Right (82)\nsensor mode: 40, , sensor mode: 40\n"
        "EMG 1 Time Series (s), EMG 1 (mV), EMG 1 Time Series (s), EMG 1 (mV)\n"
        ", 1000 Hz, , 1000 Hz\n, 0.001 s, , 0.001 s, , Type, Name, Label, Time (s), , Pair\n"
        + rows("{t}, {a}, {t}, {b}, "),
        ["Left (81): EMG 1", "Right (82): EMG 1"],
        "mV",
    ),
    "trigno discover, no times": (
        DISCOVER + "Left (81), Right (82)\nsensor mode: 40, sensor mode: 40\n"
        "EMG 1 (mV), EMG 1 (mV)\n1000 Hz, 1000 Hz\n" + rows("{a}, {b}"),
        ["Left (81): EMG 1", "Right (82): EMG 1"],
        "mV",
    ),
    "opensignals": (
        f"# OpenSignals Text File Format\n# {json.dumps({'00:07': OPENSIGNALS})}\n# EndOfHeader\n"
        + rows("{i}\t0\t{b}\t{a}\t{b}\t"),
        ["CH2", "CH3"],
        None,
    ),
    "opensignals, through a spreadsheet": (
        '# OpenSignals Text File Format,,,,\n"# {}",,,,\n# EndOfHeader,,,,\n'.format(
            json.dumps({"00:07": OPENSIGNALS}).replace('"', '""')
        )
        + rows("{i},0,{b},{a},{b}"),
        ["CH2", "CH3"],
        None,
    ),
    "trigno discover 1.4": (
        DISCOVER + "Left (81), Right (82), EKG (83), \nsensor mode: 55, sensor mode: 55, \n"
        "EMG 1 (1000Hz), EMG 1 (1000Hz), EMG 1 (1000Hz), \n" + rows("{a}, {b}, {a}"),
        ["Left (81): EMG 1", "Right (82): EMG 1"],
        None,
    ),
    "delsys api": (
        "(1)Avanti Sensor,(2)Avanti Sensor,\nEMG 1 (1000.0),EMG 1 (1000.0),ACC X (74.074)\n"
        + rows("{a},{b},{a}"),
        ["(1)Avanti Sensor: EMG 1", "(2)Avanti Sensor: EMG 1"],
        None,
    ),
    "delsys api, with times": (
        "(1)Duo Sensor,,,\nEMG 1 Time Series,EMG 1 (1000.0),EMG 2 Time Series,EMG 2 (1000.0)\n"
        + rows("{t},{a},{t},{b}"),
        ["EMG 1", "EMG 2"],
        None,
    ),
    "numbers that are no rates": ("t,EMG (81),EMG (82)\n" + rows(), ["EMG (81)", "EMG (82)"], None),
    "motion analysis": (
        "File_Type:\tAnalog R/C ASCII\tGeneration#:\t2\nBitDepth:\t16\tPreciseRate:\t1000.000000\n"
        "\n\nName\tf1x\tM2Z\tFP1Y\tGAS\tMH\t\nRate"
        + "\t1000" * 5
        + "\t\nRange"
        + "\t5000" * 5
        + "\t\n"
        + rows("{t}\t{b}\t{a}\t{b}\t{a}\t{b}\t"),
        ["GAS", "MH"],
        None,
    ),
    "physionet": (
        "'Elapsed time','TA','SOL'\n'hh:mm:ss.mmm','mV','mV'\n" + rows("'0:{t:06.3f}',{a},{b}"),
        ["TA", "SOL"],
        "mV",
    ),
    "physionet, interval": (
        "'sample interval','TA','SOL'\n'0.001 sec','mV','mV'\n" + rows("{i},{a},{b}"),
        ["TA", "SOL"],
        "mV",
    ),
    "rows of details": (
        "Name\tTA\tSOL\nRate\t1000\t1000\nRange\t5000\t5000\n" + rows(TABS),
        ["TA", "SOL"],
        None,
    ),
    "nexus between spaces": (DEVICES.replace(",", "   "), ["TA", "SOL"], "V"),
    "row called units": ("Time\tTA\tSOL\nUnits:\tV\tV\n" + rows(TABS), ["TA", "SOL"], "V"),
    "headings with colons": ("Time(s):\tTA(uV):\tSOL(uV):\n" + rows(TABS), ["TA", "SOL"], "uV"),
    "listed labels, trailing tabs": (
        "# Sampling Rate (Hz):= 1000.00\t\n# Labels:= TA\tSOL\t\n" + rows("{a}\t{b}\t"),
        ["TA", "SOL"],
        None,
    ),
    **{
        line: (f"{line}\n" + rows("{a};{b}"), None, None)
        for line in (
            "Sampling rate: 1 000 Hz",
            "Abtastrate: 1.000 Hz",
            "Sample rate: 1.000 kS/s",
            "ACC sampling rate: 148\nEMG sampling rate: 1000",
        )
    },
    "biometrics": (
        "File Name: 1.log\n"
        "Channel 1: 'RF', 600 values, engineering units: mV, no filters.\n"
        "Channel 2: 'Recto 2', 600 values, engineering units: mV, no filters.\n"
        "Channel 5: 'FX', 30 values, engineering units: deg, no filters, extrapolated from 50 to "
        "1000 samples per second.\nDigitals combined (event=16, d=8, c=4, b=2, a=1): 600 values\n\n"
        + rows("{a}\t{b}\t{a}\t0"),
        ["RF", "Recto 2"],
        "mV",
    ),
    "openbci 5": (
        "%OpenBCI Raw EXG Data\n%Number of channels = 2\n%Sample Rate = 1000 Hz\n%Board = Cyton\n"
        "Sample Index, EXG Channel 0, EXG Channel 1, Accel Channel 0, Other, Analog Channel 0, "
        "Timestamp, Marker Channel, Timestamp (Formatted)\n"
        + rows(
            "{i}.0, {a}, {b}, {a}, 192.0, 0.0, 171500000{t:.2f}, 0.0, 2024-05-06 10:00:0{t:.2f}"
        ),
        EXG,
        "uV",
    ),
    "openbci 4": (
        "%OpenBCI Raw EEG Data\n%Number of channels = 2\n%Sample Rate = 1000.0 Hz\n"
        "%First Column = SampleIndex\n%Other Columns = EEG data in microvolts followed by Accel\n"
        + rows("{i}, {a}, {b}, 0.000, {a}, 0.000, {clock}, 1715000000{ms:03}"),
        EXG,
        "uV",
    ),
    "noraxon table": (
        '"type","begin_time","frequency","count"\n"record",0.0,1000.0,600\n\n'
        '"time","Activity","Marker","RT TIB.ANT. (uV)","RT SOLEUS (uV)"\n'
        + rows('{t},"Walk","",{a},{b}'),
        ["RT TIB.ANT.", "RT SOLEUS"],
        "uV",
    ),
    "a rate with its thousands set off": (
        "Frequency: 1 000\nTA;SOL\n" + rows("{a};{b}"),
        ["TA", "SOL"],
        None,
    ),
    "noraxon ascii": (
        "Name\tGait\nFrequency\t1000\nDate\t06.05.2024 10:00\n\nTime,s\tRT VMO,uV\tRT VLO,uV\n"
        + rows(TABS),
        ["RT VMO", "RT VLO"],
        "uV",
    ),
    "labchart": (
        "Interval=\t0.001 s\nExcelDateTime=\t4.5e+04\t5/6/2024 10:00:00\n"
        "ChannelTitle=\tBiceps\tTriceps\nRange=\t10.000 mV\t10.000 mV\n" + rows(TABS),
        ["Biceps", "Triceps"],
        "mV",
    ),
    **{
        f"labchart with units, {name}": (
            (
                "Interval=\t0.001 s\nChannelTitle=\tFlow\tBiceps\tL/m -> L/s\tTriceps\tP\n"
                "Range=\t500.0 mV\t10.000 mV\t1.07 L/s\t2.000 V\t5.0 mV\n"
                "UnitName=\t\t*\t*\tmV\tcmH2O\n" + rows("{t}\t{b}\t{a}\t{a}\t{b}\t{a}")
            ).translate(str.maketrans("\t.", marks)),
            ["Biceps", "Triceps"],
            "mV",
        )
        for name, marks in (("tabs", "\t."), ("commas", ",."), ("german", ";,"))
    },
    "biopac": (
        "trial.acq\n1 msec/sample\n2 channels\nBiceps\nmV\nTriceps\nmV\nmin\tCH1\tCH2\t\n"
        "\t600\t600\t\n" + rows("{t:.6g}\t{a}\t{b}\t", times_s=TIMES_S / 60),
        ["Biceps", "Triceps"],
        "mV",
    ),
    "bts": (
        "BTS ASCII format\n\nType:\tEmg tracks\nMeasure unit: \tmV\n\nFrequency:  \t1000 Hz\n"
        "Frames:\t600\nStart time:\t0.000\n\n Frame\t  Time\tVoltage:Left\tVoltage:Right\t\n"
        + rows("{i:6}\t{t:6}\t{a}\t{b}\t"),
        ["Left", "Right"],
        "mV",
    ),
    "rate in a comment": (
        "# fs = 1 kHz\n# low-pass frequency: 450 Hz\n" + rows("{a} {b}"),
        None,
        None,
    ),
    "rate in german": ("Abtastrate [Hz];1000\n\n" + rows("{a};{b}"), None, None),
    "rate, then names": (
        "Sampling rate,1000\nleft,right\n" + rows("{a},{b}"),
        ["left", "right"],
        None,
    ),
}


@pytest.mark.parametrize("name", PROGRAMS)
def test_export_of(tmp_path, name):
    text, labels, unit = PROGRAMS[name]
    assert_emg(read_text(tmp_path, text), labels, unit)


def test_labview_times_win_over_its_rounded_interval(tmp_path):
    header = LVM + SEGMENT.replace("0.001000", "0.000488")
    recording = read_text(tmp_path, header + rows(TABS, times_s=np.arange(600) / 2048))
    assert_emg(recording, VOLTAGES, "Volts", rate_hz=2048)


@pytest.mark.parametrize("name", ["", "Ultium-RT BICEPS, long"])
def test_noraxon_file_of_one_signal(tmp_path, name):
    header = '"type","name","time_units","begin_time","frequency","count","units"\n'
    header += f'"signal","{name}","s",0.0,1000.0,600,"uV"\n\n"time","value"\n'
    assert_emg(
        read_text(tmp_path, header + rows("{t},{a}")), [name or "value"], "uV", emg=EMG[:, :1]
    )


def test_trigno_rows_that_stop_where_a_slow_sensor_has_ended(tmp_path):
    header = "Left (81), , Left (81)\nEMG 1 (mV), EMG 2 (mV), ACC X (G)\n1000 Hz, 1000 Hz, 100 Hz\n"
    body = rows("{a}, {b}, 1", EMG[:60], TIMES_S[:60]) + rows("{a}, {b}", EMG[60:], TIMES_S[60:])
    recording = read_text(tmp_path, DISCOVER + header + body)
    assert_emg(recording, ["EMG 1", "EMG 2"], "mV")
    assert (recording.signals[1].n_samples, recording.signals[1].info.rate_hz) == (60, 100)


@pytest.mark.parametrize("filler", [",", "0,0"])
def test_delsys_sensors_keep_their_own_rates(tmp_path, filler):
    lines = ['X[s],"S 1: EMG 1 [V]",X[s],"S 1: ACC.X 1 [g]",X[s],"S 2: EMG 2 [V]"']
    for i, (a, b) in enumerate(EMG):
        motion = f"{i * 0.00675:.7g},{a}" if i < 71 else filler
        lines.append(f"{i * 0.027 / 34:.7g},{a},{motion},{i * 0.027 / 34:.7g},{b}")
    recording = read_text(tmp_path, "\n".join(lines) + "\n")
    assert_emg(recording, ["S 1: EMG 1", "S 2: EMG 2"], "V", rate_hz=34 / 0.027)
    motion = recording.signals[1]
    assert (motion.n_samples, motion.info.channels[0].type) == (71, "Accelerometer")
    assert motion.info.rate_hz == pytest.approx(148.148, abs=1e-3)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Time (s)\tForce (kg)\tDisplacement (cm)\tEMG (uV)", "{t}\t{b}\t{t}\t{a}"),
        ("time\tforce\tdisplacement\tEMG", "{t}\t{b}\t{t}\t{a}"),
        ("force\tdisplacement\tEMG", "{b}\t{t}\t{a}"),
    ],
)
def test_the_ergometers_raw_file(tmp_path, header, template):
    recording = read_text(tmp_path, f"{header}\n{rows(template)}")
    assert_emg(recording, ["EMG"], "uV", emg=EMG[:, :1])
    mechanics = recording.signals[1]
    assert mechanics.info.type == "Force"
    assert [(c.type, c.unit) for c in mechanics.info.channels] == [
        ("Force", "kg"),
        ("Position", "cm"),
    ]
    assert_allclose(whole(mechanics).samples, np.c_[EMG[:, 1], TIMES_S])
    assert bool(recording.warnings) == ("(" not in header)
