import io
import json
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb

from bp_unet import load


@pytest.mark.slow
def test_the_folder_holds_what_python_gives_and_every_file_says_simulated(predict, tmp_path, capsys):
    assert predict("ppg.csv", "--out", "out") == 0
    result, out = load("model.onnx").predict(predict.ppg, 50), tmp_path / "out"
    table = pd.read_csv(out / "pressure.csv").fillna({"reason": ""})
    assert list(table.columns[:9]) == [
        "start_s",
        "end_s",
        "sbp",
        "dbp",
        "map",
        "hr",
        "ok",
        "reason",
        "sbp_low",
    ]
    pd.testing.assert_frame_equal(table, result.table)
    record = wfdb.rdrecord(out / "abp")
    assert record.fs == 50
    np.testing.assert_allclose(record.p_signal[:, 0], result.abp, atol=0.006)
    stored = wfdb.rdrecord(out / "abp", physical=False)
    assert stored.checksum[0] % 2**16 == stored.calc_checksum()[0]
    assert (out / "plot.png").read_bytes().startswith(b"\x89PNG")
    printed = capsys.readouterr().out
    for text in (
        printed,
        *((out / name).read_text() for name in ("abp.hea", "summary.html", "summary.json")),
    ):
        assert "trained on simulated data" in text
        assert "typically off by 14 mmHg" in text
        assert "not a medical device" in text
    assert "unreliable" in (out / "summary.html").read_text()

    assert predict("ppg.csv", "--out", "out") == 2
    assert "--overwrite" in capsys.readouterr().err


@pytest.mark.slow
def test_cuff_reference_and_clock_reach_the_summary(predict, tmp_path, capsys):
    (tmp_path / "cuff.csv").write_text("time,sbp,dbp\n23:00:05,170,100\n23:30:00,120,80\n")
    (tmp_path / "checks.csv").write_text("time_s,sbp,dbp\n5,170,100\n300,150,90\n")
    name = "<b>$\\oops$ 脈.csv"
    (tmp_path / "ppg.csv").rename(name)
    options = ["--cuff", "cuff.csv", "--reference", "checks.csv", "--start", "23:00"]
    assert predict(name, "--out", "out", *options) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert [(e["kind"], e["start_s"], e["end_s"]) for e in summary["episodes"]] == [("high", 0, 360)]
    assert summary["reference"]["scored"] == 1
    assert summary["reference"]["errors"]["sbp"]["naive_mae"] == 20
    printed = capsys.readouterr()
    assert "cuff.csv, row 2 (line 3): the reading at 1800 s" in printed.err
    assert "applied as an offset" in printed.out
    page = (tmp_path / "out/summary.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;" in page
    assert "unreliable" not in page


def test_a_flat_recording_gets_reasons_and_no_pressure(predict, tmp_path, capsys):
    np.save("flat.npy", np.ones(2000))
    assert predict("flat.npy", "--out", "out", "--start", "8:00") == 0
    assert set(pd.read_csv("out/pressure.csv").reason) == {"ppg_flat"}
    assert "No pressure could be estimated" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["short.npy"], "short.npy is too short"),
        (["absent.csv"], "absent.csv"),
        (["ppg.csv", "--cuff", "late.csv"], "late.csv, row 1 (line 2)"),
        (["ppg.csv", "--low-map", "nan"], "--low-map is nan"),
        (["ppg.csv", "--night", "22-22"], "--night"),
    ],
)
def test_a_mistake_gets_one_message_and_leaves_nothing(predict, tmp_path, capsys, arguments, message):
    np.save("short.npy", predict.ppg[:90])
    (tmp_path / "late.csv").write_text("time_s,sbp,dbp\n5000,120,80\n")
    before = set(tmp_path.iterdir())
    assert predict(*arguments, "--out", "out") == 2
    assert message in capsys.readouterr().err
    assert set(tmp_path.iterdir()) == before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("header", "row", "encoding"),
    [
        ("", "{1}\n", "ascii"),
        ("Sensor v2, ready\n\n", "{1}\n", "ascii"),
        ("time_s,ppg\r\n", "{0},{1}\r\n", "utf-8-sig"),
        ("PPG (a.u.)\n", '"{1}"\r', "utf-16"),
    ],
)
def test_standard_input_gives_the_same_rows(predict, capsys, header, row, encoding):
    lines = [row.format(number / 50, value) for number, value in enumerate(predict.ppg.tolist())]
    lines.insert(10_000, "cuff 150/95\n")
    assert predict("-", piped=(header + "".join(lines)).encode(encoding)) == 0
    printed = capsys.readouterr()
    expected = load("model.onnx").predict(predict.ppg, 50, cuff=[(200, 150, 95)]).table
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(printed.out)).fillna({"reason": ""}), expected, atol=0.02
    )
    assert printed.err.count("simulated data") == 1


def test_a_garbled_line_does_not_end_a_live_recording(predict, tmp_path, capsys):
    lines = [str(value) for value in predict.ppg[:2000]]
    lines[1000:1001] = ["0.5#!", "cuff 80 120"]
    assert predict("-", "--out", "out", piped="\n".join(lines).encode()) == 0
    printed = capsys.readouterr()
    assert "line 1001 is '0.5#!'" in printed.err
    assert "line 1002: the cuff reading was not used" in printed.err
    assert printed.out == (tmp_path / "out/pressure.csv").read_text()
    assert pd.read_csv("out/pressure.csv").query("not ok").start_s.tolist() == [20]


@pytest.mark.slow
def test_a_pipe_answers_at_once_survives_ctrl_c_and_never_imports_torch(predict):
    script = "import sys; from bp_unet.cli.main import main; sys.exit(main() or 'torch' in sys.modules)"
    command = [
        sys.executable,
        "-c",
        script,
        "predict",
        "-",
        "--fs",
        "50",
        "--model",
        "model.onnx",
        "--out",
        "out",
    ]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        print(*predict.ppg[:600], sep="\n", file=process.stdin, flush=True)
        assert process.stdout.readline().startswith("start_s,")
        assert ",True," in process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait(timeout=120) == 0
    assert pd.read_csv("out/pressure.csv").end_s.iloc[-1] == 12


@pytest.mark.slow
def test_a_real_segment_gets_the_heart_rate_of_its_arterial_line(predict, real_data):
    name = real_data / "formats/mimic3-segments/3000714_0003"
    assert predict(str(name), "--out", "out") == 0
    abp = wfdb.rdrecord(name, channel_names=["ABP"]).p_signal[:, 0]
    spectrum = np.abs(np.fft.rfft(np.nan_to_num(abp - np.nanmean(abp))))
    table = pd.read_csv("out/pressure.csv")
    assert table.ok.mean() > 0.9
    assert table.hr.median() == pytest.approx(60 * 125 * spectrum.argmax() / len(abp), abs=2)
