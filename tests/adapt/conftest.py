import pytest

from bp_unet import read
from bp_unet.cli.main import main
from data_prep.simulate import write_segment
from data_prep.simulate.cuff_cohort import write_cuff_cohort


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    """A folder with a simulated cuff study of 24 people, and `dataset` prepared from it. Read only.

    The first recording of each of the first twelve is cut to 2.5 s.
    """
    folder = tmp_path_factory.mktemp("study")
    write_cuff_cohort(folder / "wearable", folder / "labels.csv", folder / "people.csv", subjects=24)
    for header in sorted(folder.glob("wearable/*/*_1.hea"))[:12]:
        write_segment(header.parent, header.stem, {"PLETH": read(header).ppg[:160]}, fs=64)
    tables = ["--labels", str(folder / "labels.csv"), "--people", str(folder / "people.csv")]
    out = ["--out", str(folder / "dataset"), "--workers", "1", "test_share=0.3"]
    assert main(["prepare", str(folder / "wearable"), *tables, *out]) == 0
    return folder
