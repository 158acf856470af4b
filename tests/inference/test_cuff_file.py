from datetime import datetime
from pathlib import Path

import pytest

from bp_unet import InputError
from bp_unet.predict.cuff_file import read_readings
from data_prep.recording import Recording

START = datetime(2024, 3, 25, 23, 50)


def recording_from(start_time):
    return Recording("ppg", Path("ppg.csv"), 50, 0, {}, list, start_time=start_time)


def read(tmp_path, text, start=START, encoding="utf-8"):
    (tmp_path / "cuff.csv").write_text(text, encoding=encoding)
    return read_readings(tmp_path / "cuff.csv", recording_from(start), [])


@pytest.mark.parametrize(
    "text",
    [
        "time_s,sbp,dbp\n60,120,80\n1200,135,90\n",
        "dbp,sbp,map,time_s\n90,135,,1200\n80,120,95,60\n",
        "My readings\n\nTime (min);Systolic (mmHg);Diastolic (mmHg);Pulse\n1,0;120;80;61\n20,0;135;90;70\n",
        "time,SYS,DIA\n23:51,120,80\n00:10,135,90\n",
        "timestamp,sbp,dbp\n2024-03-25T23:51:00,120,80\n2024-03-26T00:10:00,135,90\n",
        "Date,Time,Systolic,Diastolic\n26/03/2024,12:10 AM,135,90\n25/03/2024,11:51 PM,120,80\n",
        "time_s,sbp [kPa],dbp [kPa]\n60,16,10.67\n1200,18,12\n",
        "time_s,sbp,dbp\n60,120,80\n60,120,80\n1200,135,90\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_same_readings_however_they_are_kept(tmp_path, text, encoding):
    found = [value for r in read(tmp_path, text, encoding=encoding) for value in (r.time_s, r.sbp, r.dbp)]
    assert found == pytest.approx([60, 120, 80, 1200, 135, 90], abs=0.05)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("60,120,80\n\n90,80,120", r"cuff.csv, row 2 \(line 4\): sbp 80 is below dbp 120.*swapped"),
        ("60,120,0", r"row 1 \(line 2\): dbp 0 is outside"),
        ("60,high,80", "line 2: sbp is 'high'"),
        ("60,120,", "line 2: dbp is empty"),
        ("10:15,120,80", "line 2.*no start time"),
        ("", "no rows"),
    ],
)
def test_a_bad_row_is_named(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"time_s,sbp,dbp\n{rows}\n", start=None)


def test_mimic_numerics_go_on_the_clock_of_the_recording(real_data):
    wfdb = pytest.importorskip("wfdb")
    name = real_data / "formats/mimic3-multisegment/s25047/s25047-2704-05-04-10-44n"
    numerics = wfdb.rdrecord(name, channel_names=["NBPSys", "NBPDias"]).p_signal
    minute = (numerics[:, 0] > 0).argmax()
    first = read_readings(
        name.with_suffix(".hea"), recording_from(datetime(2704, 5, 4, 10, 40, 18, 529_000)), []
    )[0]
    assert (first.time_s, first.sbp, first.dbp) == pytest.approx((240 + 60 * minute, *numerics[minute]))


def test_other_columns_are_noted_and_several_peoples_readings_refused(tmp_path):
    path, notes = tmp_path / "cuff.csv", []
    path.write_text("subject,time_s,sbp,dbp,arm\nann,5,120,80,left\nann,65,124,82,left\n")
    assert len(read_readings(path, recording_from(None), notes)) == 2
    assert notes == [f"{path}: columns not used: arm."]
    path.write_text("subject,time_s,sbp,dbp\nann,5,120,80\nbo,65,164,92\n")
    with pytest.raises(InputError, match="2 subjects"):
        read_readings(path, recording_from(None), notes)
