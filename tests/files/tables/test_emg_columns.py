"""Which of a table's columns are EMG."""

import numpy as np
import pytest

from tests.support.files.recordings import EMG, TIMES_S, read_text

CONTENTS = {
    "t": TIMES_S,
    "e": EMG[:, 0],
    "s": 2 + np.sin(TIMES_S * 9),  # slow
    "c": np.full(len(EMG), 70.0),
    "0": np.zeros(len(EMG)),
}


@pytest.mark.parametrize(
    ("header", "contents", "taken"),
    [
        ("EMG_Sample_Rate,Time,TA_left,SO_left,XY_left", "cteee", "TA_left,SO_left,XY_left"),
        ("Time,EMG gain,EMG 1", "tce", "EMG 1"),
        ("Time,Weight,left,right", "tcee", "left,right"),
        ("Time,EMG (gain 1000),EMG 2", "tee", "EMG (gain 1000),EMG 2"),
        # A dead or railed input is still EMG, so that its fault is reported.
        ("Time,EMG 1,EMG 2,Biceps", "tecc", "EMG 1,EMG 2,Biceps"),
        ("Time,left,right,in 3", "te0c", "left,right,in 3"),
        ("time,recfem_r,vaslat_r,pect_r,knee_angle_r", "tssss", "recfem_r,vaslat_r,pect_r"),
        ("time,Biceps,belt", "tes", "Biceps"),
        ("time,Flow,Volume", "tss", ""),
        (",Flow,Force", "tss", ""),
        ("time,lung\n[s],[L]", "ts", ""),
        ("time,finger (µS),arm", "tse", "arm"),
    ],
)
def test_the_columns_that_are_taken(tmp_path, header, contents, taken):
    table = np.column_stack([CONTENTS[key] for key in contents])
    text = "".join(",".join(f"{x:.6f}" for x in row) + "\n" for row in table)
    signals = read_text(tmp_path, f"{header}\n{text}").signals
    assert ",".join(x for each in signals if each.info.is_emg for x in each.info.labels) == taken
    assert {signal.info.rate_hz for signal in signals} == {1000}
    assert sum(len(signal.info.channels) for signal in signals) == len(contents) - 1
