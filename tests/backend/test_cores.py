"""How many cores the package may use, against made-up files of Linux control groups."""

import pytest

from hfesp_jax.backend import cores


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        pytest.param("0::/", {"cpu.max": "150000 100000"}, 2, id="a part of a core is rounded up"),
        pytest.param("0::/", {"cpu.max": "max 100000"}, None, id="no quota"),
        pytest.param(
            "0::/pod/job",
            {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "800000 100000"},
            3,
            id="a parent group is tighter",
        ),
        pytest.param(
            "0::/seen/from/outside", {"cpu.max": "50000 100000"}, 1, id="a container sees its group as the root"
        ),
        pytest.param(
            "3:memory:/a\n2:cpu,cpuacct:/a",
            {"cpu/a/cpu.cfs_quota_us": "400000", "cpu/a/cpu.cfs_period_us": "100000"},
            4,
            id="version 1",
        ),
        pytest.param(
            "2:cpu:/",
            {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"},
            None,
            id="version 1 with no quota",
        ),
        pytest.param(None, {}, None, id="no control groups"),
    ],
)
def test_the_quota_is_read_from_the_control_groups(groups, files, expected, tmp_path):
    """A quota is so many microseconds of processor time in each period of so many."""
    texts = {tmp_path / "sys/fs/cgroup" / name: text for name, text in files.items()}
    if groups:
        texts[tmp_path / "proc/self/cgroup"] = groups
    for path, text in texts.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text + "\n")
    assert cores.quota(tmp_path) == expected


@pytest.mark.parametrize(("quota", "expected"), [(None, 6), (2, 2), (64, 6)])
def test_the_count_is_the_tighter_of_quota_and_affinity(quota, expected, monkeypatch):
    monkeypatch.setattr(cores, "quota", lambda: quota)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: set(range(6)), raising=False)
    assert cores.core_count() == expected
