import os

import pytest

from tests.support.wards import simulated_bed


def ward(path, bed="a"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(simulated_bed(bed))
    return path


def test_each_place_wins_over_the_next_and_the_file_is_named(run, tmp_path, monkeypatch):
    def finds(path, bed, origin=""):
        ward(path, bed)
        assert run("check-config") == (
            0,
            f"{path}: valid; beds: {bed}\n",
            f"monitord: using {path}{origin}\n",
        )

    finds(tmp_path / "etc" / "monitord.toml", "etc")
    finds(tmp_path / "home" / ".config" / "monitord" / "monitord.toml", "home")
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "xdg"))
    finds(tmp_path / "xdg" / "monitord" / "monitord.toml", "xdg")
    finds(tmp_path / "monitord.toml", "here")
    monkeypatch.setenv("MONITORD_CONFIG", "named.toml")
    finds(tmp_path / "named.toml", "named", ", from MONITORD_CONFIG")
    given = ward(tmp_path / "given.toml", "given")
    assert run("check-config", "--config", given) == (0, f"{given}: valid; beds: given\n", "")


def test_without_one_it_says_where_it_looked(run, tmp_path):
    status, _, error = run("status")
    assert status == 2
    for place in ("MONITORD_CONFIG", "./monitord.toml", "home/.config/monitord/", "etc/", "monitord init"):
        assert place in error


@pytest.mark.parametrize(
    "command", ["flush a ART --by n1", "ack 1 --by n1", "console", "outbox", "staff list"]
)
def test_a_command_names_the_file_before_it_does_anything(run, tmp_path, command):
    config = ward(tmp_path / "monitord.toml")
    assert run(*command.split())[2].startswith(f"monitord: using {config}\n")


def test_a_wrong_variable_or_a_broken_link_does_not_lead_to_another_ward(run, tmp_path, monkeypatch):
    ward(tmp_path / "etc" / "monitord.toml")
    (tmp_path / "monitord.toml").symlink_to("gone.toml")
    assert run("check-config")[:2] == (2, "")
    monkeypatch.setenv("MONITORD_CONFIG", "wrad.toml")
    assert run("check-config") == (2, "", "monitord: MONITORD_CONFIG names wrad.toml, which is not there\n")


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_another_users_file_in_this_folder_is_used_only_when_named(run, tmp_path):
    os.chown(ward(tmp_path / "monitord.toml"), 61001, 61001)
    status, _, error = run("check-config")
    assert (status, "belongs to another user" in error) == (2, True)
    assert run("check-config", "--config", "monitord.toml")[0] == 0


def test_a_config_before_the_outboxs_action_is_not_passed_over(run, tmp_path):
    ward(tmp_path / "monitord.toml")
    assert run("outbox", "--config", "other.toml", "list")[2].startswith("monitord: other.toml: No such file")


def test_an_optional_config_is_not_sought(run, tmp_path):
    ward(tmp_path / "monitord.toml")
    assert run("simulate", "--bed", "a", "--out", "a.csv")[2] == "monitord: --bed needs --config\n"
