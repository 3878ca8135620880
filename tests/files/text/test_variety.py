"""However a table was saved, it reads like the clean one."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lsl_emg.errors import InputError
from lsl_emg.files.text import decoding
from lsl_emg.files.text import regular_rows as fast_rows
from tests.support.files.recordings import EMG, assert_emg, read_text, rows
from tests.support.files.xdf import whole

HEADER = "Time (s),Biceps (µV),Triceps (µV)\n"
CLEAN = HEADER + rows()
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
NAMES = ("Biceps", "Triceps")
VARIETY = {
    "clean": CLEAN,
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in (
            "utf-8-sig",
            "utf-16",
            "utf-16-le",
            "utf-16-be",
            "utf-32",
            "cp1252",
            "cp850",
        )
    },
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "mac line ends": CLEAN.replace("\n", "\r"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a crash": CLEAN + "\0" * 500,
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", "  "),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', GERMAN).replace(";", ","),
    "two decimal marks": HEADER.replace(",", ";")
    + re.sub(r"(;-?\d)\.", r"\1,", rows("{t};{a};{b}")),
    "excel's sep line": "sep=;\n" + GERMAN,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "one space": CLEAN.replace(",", " "),
    "comma and space": CLEAN.replace(",", ", "),
    "aligned": "  Time (s)  Biceps (µV)  Triceps (µV)\n" + rows("{t:10.3f}{a:13}{b:14}"),
    "exponents": HEADER + rows("{t:.18e},{a:+.6E},{b:.18e}"),
    "typographic minus": CLEAN.replace("-", "−"),
    "each line in quotes": re.sub(r".+", r'"\g<0>"', CLEAN),
    "date and time between spaces": "Date Time Biceps(µV) Triceps(µV)\n"
    + rows("2024-05-06 10:00:{t:06.3f} {a} {b}"),
    "bookkeeper's minus": re.sub(r"-([\d.]+)", r"(\1)", CLEAN),
    "bookkeeper's minus, decimal commas": re.sub(r"-([\d,]+)", r"(\1)", GERMAN),
    "semicolons after the line": CLEAN.replace("\n", ";;\n").replace(";;", "", 1),
    "month names": HEADER + rows("6 May 2024 {clock},{a},{b}"),
    "titles": "Lab 3, group B\nRecorded 2024-05-06 10:30\n42\n\n" + CLEAN,
    "blank lines": "\n\n" + CLEAN.replace("\n", "\n\n") + "  \n",
    "trailing separators": CLEAN.replace("\n", ",\n") + ",,,\n,,,\n",
    "leading separators": "," + CLEAN.replace("\n", "\n,"),
    "unit row": "Time,Biceps,Triceps\ns,µV,µV\n" + rows(),
    "bracketed unit row": "Time,Biceps,Triceps\n[s],[µV],[µV]\n---,---,---\n" + rows(),
    "savetxt header": "# Time(s), Biceps(µV), Triceps(µV)\n" + rows("{t} {a} {b}"),
    "milliseconds": "Zeit [ms];Biceps [µV];Triceps [µV]\n" + rows("{ms};{a};{b}"),
    "russian": ("Время,Biceps,Triceps\ns,µV,µV\n" + rows()).encode("cp1251"),
    "unknown language": HEADER.replace("Time (s)", "Amser") + rows(),
    "clock past midnight": HEADER.replace(" (s)", "") + rows("{clock},{a},{b}"),
    "date": HEADER.replace(" (s)", "") + rows("2024-05-06T10:00:{t:09.6f}Z,{a},{b}"),
    "dotted date": HEADER.replace(",", ";")
    + rows("06/05/2024 {clock};{a};{b}").replace(".", ",").replace("/", "."),
    "date column": "Date," + HEADER + rows("5/6/2024,10:00:{t:06.3f} PM,{a},{b}"),
    "unix time": HEADER.replace("Time (s)", "timestamp") + rows("171500000{t:.3f},{a},{b}"),
    "time last": "Biceps (µV),Triceps (µV),Time (s)\n" + rows("{a},{b},{t}"),
    "pandas index": "," + HEADER + rows("{i},{t},{a},{b}"),
    "r row names": '"Time","Biceps (µV)","Triceps (µV)"\n' + rows('"{i}",{t},{a},{b}'),
    "text column": HEADER.replace("\n", ",Note\n") + rows('{t},{a},{b},"rest, sitting"'),
    "other sensors": HEADER.replace("\n", ",Knee angle,Trigger,Sample\n")
    + rows("{t},{a},{b},{a},0,{i}"),
    "units in cells": "Time,Biceps,Triceps\n" + rows("{ms} ms,{a} µV,{b}µV"),
    "units between spaces": "Time Biceps Triceps\n" + rows("{t} sec {a} µV {b} µV"),
    "named values with units": rows("Time: {t} s | Biceps: {a} µV | Triceps: {b} µV"),
    "line breaks in headings": '"Time\n(s)","Biceps\n(µV)","Triceps\n(µV)"\n' + rows(),
    "title as wide as the table": "Grip force,,\n" + CLEAN,
    "list in a cell": HEADER + rows('{t},"[{a}, {b}]"'),
    "bytes in cells": HEADER + rows("{t},b'{a}\\r\\n',np.float64({b})"),
    "header in a serial monitor": "23:59:59.000 -> Biceps (µV),Triceps (µV)\n"
    + rows("{clock} -> {a},{b}"),
    "russian units": "Время [мс];Biceps [мкВ];Triceps [мкВ]\n" + rows("{ms};{a};{b}"),
    "repeated header": CLEAN.replace("0.300,", HEADER + "0.300,", 1),
    "comment": CLEAN.replace("\n0.300,", "\n# electrode checked\n0.300,"),
}


@pytest.fixture(params=["numpy", "pyarrow"])
def parser(request, monkeypatch):
    if request.param == "pyarrow":
        monkeypatch.setattr(fast_rows, "_ARROW_FROM_BYTES", 0)
        monkeypatch.setattr(decoding, "BLOCK_BYTES", 2000)


@pytest.mark.usefixtures("parser")
@pytest.mark.parametrize("name", VARIETY)
def test_variety_reads_like_the_clean_file(tmp_path, name):
    recording = read_text(tmp_path, VARIETY[name])
    assert_emg(recording, NAMES, "µV")
    assert recording.warnings == ()


def test_a_header_may_outnumber_the_samples(tmp_path):
    header = "".join(f"key{i}={i}\n" for i in range(3000))
    assert_emg(read_text(tmp_path, header + CLEAN), NAMES, "µV")


ONE_CHANNEL = {
    "bare": rows("{a}"),
    "named": "EMG\n" + rows("{a}"),
    "decimal commas": rows("{a}").replace(".", ","),
    "named, decimal commas": "Spannung\n" + rows("{a}").replace(".", ","),
    "trailing commas": rows("{a},"),
    "counter": rows("{i},{a}"),
    "pandas": ",0\n" + rows("{i},{a}"),
    "pandas without index": "0\n" + rows("{a}"),
    "serial monitor": rows("{clock} -> {a}"),
    "serial plotter": rows("emg:{a},threshold:0.5"),
    "named with a number": rows("Sensor 1: {a}"),
    "printed tuples": rows("({t}, {a})"),
    "printed bytes": rows("b'{a}\\r\\n'"),
    "printed lists": rows("[{ms}, {a}]"),
    "stamp in brackets": rows("[2024-05-06 10:00:{t:06.3f}] {a}"),
    "a dictionary a line": rows('{{"t": {t}, "emg": {a}}}'),
    "pandas with labels": "0,label\n" + rows("{a},1"),
    "plotter's limits": rows("Min:-5,Max:5,Signal:{a}"),
    "one line": ",".join(map(str, EMG[:, 0])),
}


@pytest.mark.parametrize("name", ONE_CHANNEL)
def test_what_scripts_write(tmp_path, name):
    assert_emg(read_text(tmp_path, ONE_CHANNEL[name], rate_hz=1000), emg=EMG[:, :1])


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize(
    "title", ["Author,Name", "Date,2024-05-06", "EMG recording", "EMG recording, right arm"]
)
def test_a_title_does_not_name_the_columns(tmp_path, title, separator):
    text = f"{title}\n" + rows("{t},{a}").replace(",", separator)
    assert_emg(read_text(tmp_path, text), ["ch1"], emg=EMG[:, :1])


@pytest.mark.parametrize("header", ["1,2,3", "Trial 4\n\n0,1,2", ",0,1"])
def test_column_numbers_are_no_sample(tmp_path, header):
    assert_emg(read_text(tmp_path, f"{header}\n" + rows("{i},{a},{b}"), rate_hz=1000))


def test_a_cell_in_another_unit_is_not_read_in_the_usual_one(tmp_path):
    lines = rows("{t} {a} mV").splitlines(keepends=True)
    lines[400] = "0.4 250 uV\n"
    expected = EMG[:, :1].copy()
    expected[400] = np.nan
    recording = read_text(tmp_path, "".join(lines))
    assert_emg(recording, unit="mV", emg=expected)
    assert "250uV" in recording.warnings[0]


def test_codes_after_a_monitors_stamp_are_no_decimal_number(tmp_path):
    codes = np.round(EMG * 100 + 512).astype(int)
    assert_emg(read_text(tmp_path, rows("{clock} -> {a},{b}", codes)), emg=codes)


def test_a_first_stamp_that_lacks_digits_makes_no_gap(tmp_path):
    text = rows("{ms},{a},{b}", times_s=5000 + np.arange(600) / 1000)
    assert_emg(read_text(tmp_path, "Time (ms),a,b\n" + text[5:]))


def test_blocks_that_each_count_time_from_zero_follow_one_another(tmp_path):
    recording = read_text(tmp_path, HEADER + rows(times_s=np.arange(600) % 100 / 1000))
    assert_emg(recording, NAMES, "µV")
    assert "end to end" in recording.warnings[0]


CELLS = st.from_regex(r"[-+ ]?[0-9]{0,19}\.?[0-9]{1,9}|[-0-9. x]{0,4}", fullmatch=True)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.tuples(CELLS, CELLS), min_size=1, max_size=3), st.sampled_from(",\t"))
def test_decimals_parsed_as_whole_numbers_are_exact(cells, separator):
    block = "".join(separator.join(row) + "\r\n" for row in cells).encode()
    parsed = fast_rows._by_digits(block, separator, 2)
    if all(re.fullmatch(r"-?\d{1,6}(\.\d+)?", cell) for row in cells for cell in row):
        assert parsed is not None
    if parsed is not None:
        assert parsed.tolist() == [[float(cell) for cell in row] for row in cells]


def test_a_line_for_each_channel(tmp_path):
    text = "".join(f"{n},{','.join(map(str, x))}\n" for n, x in zip(NAMES, EMG.T, strict=True))
    assert_emg(read_text(tmp_path, text, rate_hz=1000), NAMES)


def test_two_columns_of_codes_are_no_decimal_number(tmp_path):
    codes = np.round(EMG * 100 + 512).astype(int)
    for start in ("", "Starting...\n12\n"):
        assert_emg(read_text(tmp_path, start + rows("{a},{b}", codes), rate_hz=1000), emg=codes)


def test_codes_padded_with_zeros_are_no_decimals(tmp_path):
    codes = np.round(EMG * 100 + 512).astype(int)
    assert_emg(read_text(tmp_path, rows("{i},{a:04}", codes), rate_hz=1000), emg=codes[:, :1])


def test_labels_may_look_like_formulas(tmp_path):
    assert_emg(read_text(tmp_path, "=1+1,-2+3\n" + rows("{a},{b}"), rate_hz=1000), ["=1+1", "-2+3"])


def test_one_column_with_one_decimal_is_no_pair_of_codes(tmp_path):
    values = np.round(EMG * 10 + 50, 1)
    text = rows("{a}", values).replace(".", ",")
    assert_emg(read_text(tmp_path, text, rate_hz=1000), emg=values[:, :1])


@pytest.mark.parametrize("marks", [",.", ".,", "\xa0,"])
def test_thousands_marks(tmp_path, marks):
    text = rows("{a:,.1f};{b:,.1f}", EMG * 10_000).translate(str.maketrans(",.", marks))
    assert_emg(read_text(tmp_path, text, rate_hz=1000), emg=EMG * 10_000)


@pytest.mark.usefixtures("parser")
@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "-", "1.2.3"])
def test_a_cell_with_no_number_is_missing_in_its_channel_alone(tmp_path, cell):
    lines = CLEAN.splitlines(keepends=True)
    lines[401] = f"0.400,{cell},{EMG[400, 1]}\n"
    expected = EMG.copy()
    expected[400, 0] = np.nan
    recording = read_text(tmp_path, "".join(lines))
    assert_emg(recording, NAMES, "µV", emg=expected)
    assert bool(recording.warnings) == (cell == "1.2.3")


@pytest.mark.usefixtures("parser")
@pytest.mark.parametrize("template", ["{t}\t{a}\t{b}", "{t} {a} {b}", "{t:>7}{a:>9}{b:>9}"])
def test_a_later_column_does_not_slide_into_one_that_ends_early(tmp_path, template):
    expected = EMG.copy()
    expected[400:, 0] = np.nan
    cells = np.where(np.isnan(expected), "", expected.astype(str))
    assert_emg(read_text(tmp_path, rows(template, cells)), emg=expected)


@pytest.mark.parametrize("saved", ['"{}"', '"{}",', '"{}";;', '"{}"\t', ',"{}"', "{};;"])
@pytest.mark.parametrize("template", ["{t}\t{a}\t{b}", "{a}\t{b}"])
def test_lines_pasted_into_one_column_keep_their_empty_cells(tmp_path, template, saved):
    expected = EMG.copy()
    expected[[*range(100, 110), *range(400, 600)], 0] = np.nan
    lines = rows(template, expected).replace("nan", "").splitlines()
    text = "".join(saved.format(line) + "\n" for line in lines)
    assert_emg(read_text(tmp_path, text, rate_hz=1000), emg=expected)


@pytest.mark.parametrize("marks", [",.", ".,"])
def test_the_time_column_shows_which_mark_groups_thousands(tmp_path, marks):
    codes = np.round(EMG * 300 + 3048)
    text = "t;a;b\n" + rows("{t:.3f};{a:,.0f};{b:,.0f}", codes)
    assert_emg(read_text(tmp_path, text.translate(str.maketrans(",.", marks))), emg=codes)


@pytest.mark.parametrize(
    ("header", "template", "absent"),
    [
        ("Timestamp,Biceps,Triceps", "{a},{b}", "Timestamp"),
        ("Timestamp,Biceps,Triceps", "{a},{b},", "Timestamp"),
        ("Timestamp Biceps Triceps", "{a} {b}", "Timestamp"),
        ("Sample;Time (s);Biceps;Triceps", "{a};{b}", "Sample, Time (s)"),
        ("Time,Biceps,Triceps,Deltoid", "{t},{a},{b}", "Deltoid"),
    ],
)
def test_a_label_with_no_column_is_named(tmp_path, header, template, absent):
    recording = read_text(tmp_path, f"{header}\n{rows(template)}", rate_hz=1000)
    assert_emg(recording, NAMES)
    assert f". {absent} is taken to have no column" in recording.warnings[0]


def test_a_last_row_may_lack_the_separator_that_ends_the_others(tmp_path):
    recording = read_text(tmp_path, (HEADER + rows("{t:.3f},{a},{b},")).rstrip(",\n"))
    assert_emg(recording, NAMES, "µV")
    assert recording.warnings == ()


def test_rows_of_bare_separators_are_lost_samples_where_there_is_no_time(tmp_path):
    expected = EMG.copy()
    expected[100:110] = np.nan
    text = rows("{a},{b}", expected).replace("nan", "")
    assert_emg(read_text(tmp_path, text, rate_hz=1000), emg=expected)


@pytest.mark.parametrize("last", ["0.6", "0.600,1.2", "0.600,1.2e-05,-", "0.600,1.2e-05,3.4"])
def test_a_last_line_cut_short_is_left_out(tmp_path, last):
    recording = read_text(tmp_path, HEADER + rows(emg=EMG * 1e-4) + last)
    assert_emg(recording, NAMES, "µV", emg=EMG * 1e-4)
    assert "cut short" in recording.warnings[0]


@pytest.mark.parametrize("template", ["{a},{count}", "{count},{a}"])
def test_an_unlabelled_packet_counter_is_no_emg(tmp_path, template):
    counts = (np.arange(600) // 4 + 100) % 64
    lines = (template.format(a=a, count=n) for a, n in zip(EMG[:, 0], counts, strict=True))
    recording = read_text(tmp_path, "\n".join(lines) + "\n", rate_hz=1000)
    assert_emg(recording, emg=EMG[:, :1])
    assert "(counter)" in recording.notes[0]


def test_statistics_below_the_table_are_no_samples(tmp_path):
    recording = read_text(tmp_path, CLEAN + "\nMean,0.01,0.02\nStd dev,0.4,0.4\n")
    assert_emg(recording, NAMES, "µV")
    assert "'Mean,0.01,0.02'" in recording.warnings[0]


def test_a_second_table_is_not_joined_to_the_first(tmp_path):
    recording = read_text(tmp_path, CLEAN + "\nBurst,Onset,Offset\n1,0.1,0.2\n2,0.3,0.4\n")
    assert_emg(recording, NAMES, "µV")
    assert "Another table" in recording.warnings[0]


def test_unnamed_columns_that_cannot_be_emg_are_left_out_aloud(tmp_path):
    angle = np.sin(np.arange(600) / 200) * 40
    columns = np.c_[np.arange(600) % 256, EMG[:, 0], angle, np.arange(600) // 200]
    np.savetxt(tmp_path / "columns.txt", columns)
    text = (tmp_path / "columns.txt").read_text()
    recording = read_text(tmp_path, text, rate_hz=1000)
    assert_emg(recording, ["ch1"], emg=EMG[:, :1])
    assert "ch2, ch3" in recording.warnings[0] and "--channels" in recording.warnings[0]
    chosen = read_text(tmp_path, text, rate_hz=1000, channels=["2", "1"])
    assert_allclose(whole(chosen.signals[0]).samples, columns[:, [2, 1]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (HEADER, "no rows of numbers"),
        ("Dear all,\nthe lab is closed.\n", "no rows of numbers"),
        (rows("{a},{b}"), "--rate"),
        ("time,emg\n" + rows("{i},{a}"), "milliseconds or samples"),
        (CLEAN.replace(".", ","), "both decimals and columns"),
        ("t,channel,value\n" + rows("{t},left,{a}\n{t},right,{b}"), "column for each channel"),
        ("t,emg\n" + rows("{t},{a}m"), "unit in the header"),
        (rows("left:{a}\nright:{b}"), "column for each channel"),
        (rows("L,{a}\nR,{b}"), "column for each channel"),
        (json.dumps({"fs": 1000, "emg": EMG[:, 0].tolist()}), "JSON"),
        (json.dumps(EMG.tolist(), indent=1), "JSON"),
        ("".join(f"Mk{i}=Stimulus,S 1,{i * 99},1,0\n" for i in range(99)), "no table of samples"),
        ("".join(f"<v>{i}</v> {i} {i}\n" for i in range(99)), "no table of samples"),
        (rows("{clock} INFO sent {i} bytes to the board"), "no table of samples"),
        ("run 1 4000 50860\nrun.dat 16 10000/mV 16 0 -333 -29438 0 EMG\n", "no table of samples"),
        ("Notes\nSet 1 had 12 reps\nSet 2 had 9 reps\nSet 3 had 7 reps\n", "no table of samples"),
        ("".join(f"{a}{b}.py,{ord(a)}\n" for a in "abcdefghi" for b in "klmnopqrs"), "lists names"),
        ("".join(f"# note {i}\n" for i in range(5100)) + CLEAN, "limit for a header"),
        ("".join(f"key{i}={i}\n" for i in range(5100)) + CLEAN, "limit for a header"),
        (("# " + "long " * 500 + "\n") * 900 + CLEAN, "limit for a header"),
        (bytes(range(256)) * 9, "no known format"),
        (b"\x1f\x8b\x08\x00" + bytes(range(99)), "Unpack"),
    ],
    ids=range(23),
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as caught:
        read_text(tmp_path, content)
    assert "trial é 1.txt" in str(caught.value)
