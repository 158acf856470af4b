"""Cuff readings as labels: which PPG each one labels, and what is said of those that label none."""

import shutil

import numpy as np
import pytest

from bp_unet.cli.main import main


@pytest.fixture
def clinic(write_ppg, tmp_path):
    """Subjects s1 to s3, each a folder with the records rest and walk."""
    for seed in range(6):
        write_ppg(tmp_path / "clinic" / f"s{seed // 2 + 1}" / f"{('rest', 'walk')[seed % 2]}.npz", seed)
    return tmp_path / "clinic"


@pytest.fixture
def labelled(prepared, table):
    def run(source, *lines, words=()):
        return prepared(source, "--all-test", "--labels", table(*lines), "--overwrite", *words)

    return run


def sbp_by_record(dataset):
    windows = dataset.windows()
    return dict(zip(windows.subject.astype(str) + "/" + windows.record.astype(str), windows.sbp, strict=True))


def stamps(start, seconds):
    return np.datetime64(start, "ms") + np.arange(seconds * 125) * np.timedelta64(8, "ms")


def test_a_subjects_reading_labels_all_their_ppg_and_counts_once(labelled, clinic):
    dataset = labelled(clinic, "subject,sbp,dbp,map", "s1,120,80,95", "s2,140,90,", "s3,120,80,95")
    windows = dataset.windows()
    assert windows.reading.tolist() == [0] * 4 + [1] * 4 + [2] * 4
    assert dataset.readings.identity.tolist() == ["clinic/s1", "clinic/s2", "clinic/s3"]
    expected = [[120, 80, 95], [140, 90, np.nan], [120, 80, 95]]
    np.testing.assert_array_equal(dataset.readings[["sbp", "dbp", "map"]], expected)
    np.testing.assert_array_equal(windows[["sbp", "dbp", "map"]], np.repeat(expected, 4, axis=0))
    ppg, abp = dataset.read(0)
    np.testing.assert_array_equal(ppg, np.load(clinic / "s1" / "rest.npz")["ppg"][:2048])
    assert np.isnan(abp).all() and not dataset.stretches.has_abp.any() and dataset.reference == "cuff"


@pytest.mark.parametrize(
    "lines",
    [
        ["record,subject,sbp,dbp", "rest,s1,120,80", "walk,s1,150,85"],
        ["record,sbp,dbp", "s1/rest,120,80", "clinic/s1/walk.npz,150,85"],
        ["id,file,sbp,dbp", r"1,s1\rest.npz,120,80", "2,./s1/walk.npz,150,85"],
        ["Participant;Recording;Blood pressure", "S01;Rest;120/80", "S01;Walk;150 / 85"],
        ["record,subject,date,sbp (kPa),dbp (kPa)", "rest,s1,2024-03-01,16,11", "walk,s1,2024-03-01,20,11"],
        ["record,subject,sbp,dbp", ",s1,120,80", "walk,s1,150,85"],
        ["record,subject,sbp,dbp", "rest,s1,110,80", "rest,s1,130,80", "rest,s1,130,80", "walk,s1,150,85"],
    ],
)
def test_tables_as_people_keep_them(labelled, clinic, lines):
    found = {
        name.lower().replace("s01", "s1"): sbp
        for name, sbp in sbp_by_record(labelled(clinic, *lines)).items()
    }
    assert found == pytest.approx({"s1/rest": 120, "s1/walk": 150}, abs=0.05)


def test_records_that_repeat_one_reading_share_it(labelled, write_ppg, tmp_path):
    for seed, name in enumerate("abcd"):
        write_ppg(tmp_path / "flat" / f"{name}.npz", seed)
    rows = ["a,ann,120,80", "b,ann,120,80", "c,ann,122,80", "d,bo,120,80"]
    dataset = labelled(tmp_path / "flat", "record,subject,sbp,dbp", *rows)
    assert dataset.windows().groupby("record", observed=True).reading.first().tolist() == [0, 0, 1, 2]
    assert dataset.manifest["splits"]["test"]["readings"] == 3


def test_subjects_are_found_in_names_only_where_folders_are_not_the_subjects(labelled, write_ppg, tmp_path):
    for seed, name in enumerate(("all/1_1", "all/1_2", "all/11_1")):
        write_ppg(tmp_path / "named" / f"{name}.npz", seed)
    lines = ["subject,sbp,dbp", "1,120,80", "11,140,90"]
    assert sbp_by_record(labelled(tmp_path / "named", *lines)) == {"1/1_1": 120, "1/1_2": 120, "11/11_1": 140}
    for seed, name in enumerate(("11/1_rest", "12/1_rest")):  # 1 is the visit here
        write_ppg(tmp_path / "visits" / f"{name}.npz", seed)
    assert sbp_by_record(labelled(tmp_path / "visits", *lines)) == {"11/1_rest": 140}


def test_names_do_not_regroup_an_arterial_cohort(prepared, clinic, write_npz, table, tmp_path):
    for seed, name in enumerate(("ann/7_a", "bo/7_a")):
        write_npz(tmp_path / "ward" / f"{name}.npz", 10 + seed)
    labels = table("subject,sbp,dbp", "s1,120,80", "7,130,80")
    subjects = prepared(clinic, tmp_path / "ward", "--all-test", "--labels", labels).subjects
    assert subjects.identity.tolist() == ["clinic/s1", "ward/ann", "ward/bo"]


def test_acceleration_feeds_the_quality_rule(labelled, write_ppg, tmp_path):
    ppg = write_ppg(tmp_path / "wrist" / "ann" / "r.npz", 0, 33)
    acc = np.tile([0.0, 0.0, 1.0], (len(ppg), 1))
    acc[2048:, 0] = 3 * (ppg[2048:] - ppg.mean())  # from the third window, the arm swings as the "pulse" does
    write_ppg(tmp_path / "wrist" / "ann" / "r.npz", 0, 33, acc=acc)
    reasons = labelled(tmp_path / "wrist", "subject,sbp,dbp", "ann,120,80").windows().reason
    assert (reasons == "").tolist() == [True, True, False, False]
    blind = labelled(tmp_path / "wrist", "subject,sbp,dbp", "ann,120,80", words=["--acc", "none"])
    assert (blind.windows().reason == "").all()


@pytest.mark.parametrize(
    "lines",
    [
        ["record,time_s,sbp,dbp", "day,50,120,80", "day,200,140,90", "day,230,150,95"],
        ["subject,minutes,sbp,dbp", "ann,3.833333,150,95", "ann,0.833333,120,80", "ann,3.333333,140,90"],
        ["subject,time,sbp,dbp", "ann,23:59:50,120,80", "ann,00:02:20,140,90", "ann,00:02:50,150,95"],
        [
            "subject,date,time,sbp,dbp",
            "ann,31.01.2024,23:59:50,120,80",
            "ann,01.02.2024,00:02:20,140,90",
            "ann,01.02.2024,00:02:50,150,95",
        ],
    ],
)
def test_a_timed_reading_labels_the_ppg_around_it(labelled, write_ppg, tmp_path, lines):
    ppg = write_ppg(tmp_path / "home" / "ann" / "day.npz", 0, 300, time=stamps("2024-01-31T23:59", 300))
    dataset = labelled(tmp_path / "home", *lines)
    np.testing.assert_allclose(dataset.readings.time_s, [50, 200, 230], atol=0.01)
    windows = dataset.windows()
    middles = (np.arange(36) + 0.5) * 8.192
    for sbp, (first_s, last_s) in {120: (20, 80), 140: (170, 215), 150: (215, 260)}.items():
        expected = middles[(middles >= first_s) & (middles <= last_s)]
        np.testing.assert_allclose(windows.start_s[windows.sbp == sbp] + 4.096, expected)
    assert len(dataset.stretches) == 2
    for stretch in dataset.stretches.itertuples():
        first = round(stretch.start_s * 125)
        np.testing.assert_array_equal(dataset.read(stretch.Index)[0], ppg[first : first + stretch.samples])


def test_clock_times_find_their_own_record_among_a_subjects(labelled, write_ppg, tmp_path):
    for seed, day in enumerate((14, 15)):
        write_ppg(tmp_path / "home" / "ann" / f"d{day}.npz", seed, time=stamps(f"2024-03-{day}T09:00", 20))
    rows = [f"ann,2024-03-{day} 09:00:10,120,80" for day in (14, 15, 16)]
    dataset = labelled(tmp_path / "home", "subject,time,sbp,dbp", *rows)
    assert dataset.readings[["record", "time_s"]].to_numpy().tolist() == [["d14", 10], ["d15", 10]]
    assert np.diff(dataset.records.start_unix_s) == [86_400]
    assert "line 4" in dataset.manifest["labels"]["without_record"][0]


def test_a_clock_time_dates_a_short_record_that_has_no_clock(labelled, clinic):
    rows = ["s1/rest,2024-03-14 09:00,120,80", "s1/walk,2024-03-14 10:00,120,80"]
    dataset = labelled(clinic, "record,time,sbp,dbp", *rows)
    assert len(dataset.readings) == 2 and np.diff(dataset.records.start_unix_s) == [3600]


def test_short_recordings_are_kept_and_shorter_ones_still_count(labelled, write_ppg, tmp_path):
    ppg = {
        seconds: write_ppg(tmp_path / "spot" / "ann" / f"r{seconds}.npz", 1, seconds) for seconds in (1, 2, 5)
    }
    dataset = labelled(tmp_path / "spot", "subject,sbp,dbp", "ann,120,80")
    columns = ["samples", "reason", "reading", "sbp"]
    expected = [[125, "too_short", 0, 120], [250, "", 0, 120], [625, "", 0, 120]]
    assert dataset.windows()[columns].to_numpy().tolist() == expected
    np.testing.assert_array_equal(dataset.read(0)[0], ppg[2])
    np.testing.assert_array_equal(dataset.read(1, 0, 1024)[0], ppg[5])
    filtered = labelled(tmp_path / "spot", "subject,sbp,dbp", "ann,120,80", words=["filter=fir"])
    assert np.isfinite(filtered.read(0)[0]).all()


@pytest.mark.slow
def test_inspect_draws_a_set_of_short_cuff_recordings(labelled, write_ppg, tmp_path, capsys):
    write_ppg(tmp_path / "spot" / "ann" / "r.npz", 1, 3)
    dataset = labelled(tmp_path / "spot", "subject,sbp,dbp", "ann,120,80")
    assert main(["inspect", str(dataset.path), "--out", str(tmp_path / "pictures")]) == 0
    assert "rests on little" in capsys.readouterr().out
    assert (tmp_path / "pictures" / "windows.png").stat().st_size > 0


def test_bad_ppg_is_rejected_and_keeps_its_label(labelled, write_ppg, tmp_path):
    ppg = write_ppg(tmp_path / "home" / "ann" / "r.npz", 0, 42).copy()
    ppg[1024:2048], ppg[3100:4200] = ppg[1024], np.nan
    write_ppg(tmp_path / "home" / "ann" / "r.npz", 0, ppg=ppg)
    windows = labelled(tmp_path / "home", "subject,sbp,dbp", "ann,120,80").windows()
    assert windows.reason.tolist() == ["", "ppg_flat", "", "ppg_missing", ""]
    assert (windows.sbp == 120).all() and (windows.reading == 0).all()


def test_all_that_does_not_match_is_reported(labelled, clinic, write_ppg, capsys):
    write_ppg(clinic / "s9" / "rest.npz", 0)  # a copy of s1's
    rows = ["s1,120,80", "s2,80,120", "s7,130,85", "s9,125,82", "s3,,"]
    dataset = labelled(clinic, "subject,sbp,dbp,arm", *(f"{row},left" for row in rows))
    assert set(dataset.subjects.subject) == {"s1", "s9"}
    assert main(["inspect", str(dataset.path)]) == 0
    printed = capsys.readouterr()
    for text in (
        "line 3: sbp 80 is below dbp 120",
        "line 6: sbp is missing",
        "line 4: no recording of subject s7",
        "clinic/s2/walk (subject s2) has no label",
        "not used as labels: arm",
    ):
        assert printed.out.count(text) == 2, text
    assert "under two ids: rest of clinic/s1 (test) and rest of clinic/s9" in printed.err


def test_a_reading_never_labels_another_subjects_record_of_that_name(labelled, clinic):
    shutil.copy(clinic / "s1/rest.npz", clinic / "s1/night.npz")
    rows = "s1,rest,120,80", "s2,night,150,90", "s2,rest,130,80"
    dataset = labelled(clinic, "subject,record,sbp,dbp", *rows)
    assert sbp_by_record(dataset) == {"s1/rest": 120, "s2/rest": 130}
    assert "line 3" in dataset.manifest["labels"]["without_record"][0]


def test_numbered_folders_need_not_be_the_numbered_subjects(labelled, write_ppg, tmp_path):
    for seed, name in enumerate(("1/a", "1/b", "2/c")):
        write_ppg(tmp_path / "days" / f"{name}.npz", seed)
    dataset = labelled(tmp_path / "days", "subject,record,sbp,dbp", "1,a,120,80", "2,b,150,90", "1,c,130,80")
    assert sbp_by_record(dataset) == {"1/a": 120, "2/b": 150, "1/c": 130}


def test_one_subject_spelt_in_two_ways_is_pointed_out(labelled, clinic, capsys):
    labelled(clinic, "record,subject,sbp,dbp", "s1/rest,S01,120,80", "s1/walk,s1,130,80")
    assert "clinic/S01 and clinic/s1 may be one subject" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (["sbp,dbp", "120,80"], "no column is headed record or subject"),
        (["subject,pressure", "s1,120"], "no column is headed sbp"),
        (["subject,sbp,dbp", "s1,16,11"], "kPa"),
        (["subject,sbp,dbp", "ann,120,80"], "labels none of the records"),
        (["record,sbp,dbp", "rest,120,80"], "could be clinic/s1/rest.npz or clinic/s2/rest.npz"),
        (["record,subject,sbp,dbp", "s1/rest,ann,120,80", "s1/rest,bo,120,80"], "line 3 to subject bo"),
        (["subject,time_s,sbp,dbp", "s1,5,120,80"], "could be in record rest or walk"),
        (["subject,time,sbp,dbp", "s1,09:00:00,120,80"], "has no start time"),
        (["record,time_s,sbp,dbp", "s1/rest,9000,120,80"], "no reading within its time"),
    ],
)
def test_what_cannot_be_settled_is_refused(clinic, table, refused, tmp_path, lines, said):
    assert said in refused(
        "prepare", clinic, "--out", tmp_path / "out", "--workers", 1, "--labels", table(*lines)
    )
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_cuff_and_arterial_cohorts_pool(
    prepared, clinic, make_source, write_npz, table, tmp_path, refused, capsys
):
    ward = make_source(tmp_path / "ward", 2, first_seed=10)
    labels = table("subject,sbp,dbp", "s1,120,80")
    pooled, alone = (
        prepared(clinic, ward, "--all-test", "--labels", labels),
        prepared(ward, "--all-test", out="w"),
    )
    arterial = pooled.windows().query("reading == -1")
    np.testing.assert_array_equal(arterial[["sbp", "lag_s"]], alone.windows()[["sbp", "lag_s"]])
    np.testing.assert_array_equal(pooled.read(arterial.stretch.iloc[0]), alone.read(0))
    assert pooled.reference == "both" and pooled.stretches.has_abp.tolist() == [False, False, True, True]

    write_npz(ward / "s1" / "rec.npz", 12)
    words = ["prepare", clinic, ward, "--all-test", "--out", tmp_path / "out", "--workers", 1, "--labels"]
    assert "could be clinic/s1 or ward/s1" in refused(*words, labels)
    assert main(list(map(str, [*words, table("subject,sbp,dbp", "ward/s1,120,80")]))) == 0
    assert "have an ABP that was not used" in capsys.readouterr().err


def test_changed_labels_are_noticed(labelled, clinic, table, refused):
    out = labelled(clinic, "subject,sbp,dbp", "s1,120,80").path
    changed = table("subject,sbp,dbp", "s1,121,80")
    assert "changed since: labels" in refused(
        "prepare", clinic, "--all-test", "--out", out, "--labels", changed
    )


def test_ppg_alone_is_pointed_to_labels(clinic, refused, tmp_path):
    assert "use --labels" in refused("prepare", clinic, "--out", tmp_path / "out", "--workers", 1)


@pytest.mark.slow
def test_ppg_bp_as_published(prepared, real_data, tmp_path):
    (tmp_path / "ppgbp" / "0_subject").mkdir(parents=True)
    for file in (real_data / "ppgbp" / "0_subject").glob("2*.txt"):
        if len(file.stem) <= 4:  # subjects 2 and 21 to 29
            (tmp_path / "ppgbp" / "0_subject" / file.name).write_bytes(file.read_bytes())
    workbook = real_data / "ppgbp" / "PPG-BP dataset.xlsx"
    dataset = prepared(tmp_path / "ppgbp", "--labels", workbook)
    windows = dataset.windows()
    assert len(windows) == 3 * len(dataset.readings) == 3 * len(dataset.subjects) > 20
    assert (windows.reason == "").mean() >= 0.9
    assert windows.query("subject == '2'")[["sbp", "dbp"]].to_numpy().tolist() == [[161, 89]] * 3
    assert dataset.people.loc["ppgbp/2"].tolist() == pytest.approx([45, 0, 152, 63, 27.268], abs=0.001)
