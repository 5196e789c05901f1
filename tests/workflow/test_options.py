"""Snakemake's own options mean what they mean in Snakemake."""

import pytest

from tests.project import ROOT, Project


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path, parameters={"K": 0.1}, projections={})


def write_profile(folder, text):
    (folder / "mine").mkdir()
    (folder / "mine/config.yaml").write_text(text)


def test_a_relative_profile_gives_its_config_and_cores_in_another_directory(project):
    write_profile(project.folder, "cores: 1\nconfig: {results: there}")
    assert "Provided cores: 1 " in project.run("--profile", "mine", "-d", "work", "--verbose")
    assert (project.folder / "work/there/study/density.zarr").is_dir()


def test_a_profile_that_names_no_cores_gets_them_all(project):
    write_profile(project.folder, "retries: 1")
    project.run("--profile", "mine")
    assert project.open().sizes["K"] == 1


def test_targets_may_follow_two_dashes(project):
    project.run("--", "all")
    assert project.open().sizes["K"] == 1


@pytest.mark.parametrize("options", [["-n"], ["-nq", "-R", "sample"], ["--summary"], ["--unlock"]])
def test_options_may_come_first_and_need_no_results(project, options):
    project.koopx("run", *options, "config.yaml")
    assert not (project.results / "density.zarr").exists()


@pytest.mark.parametrize("results", [".", "./a/../b/", "back\\slash 1", "(a)+[b]"])
def test_any_folder_holds_results(project, results):
    project.run("--config", f"results='{results}'")
    assert (project.folder / results / "study/density.zarr").is_dir()


def test_the_default_profile_is_the_same_beside_both_snakefiles():
    root, packaged = (ROOT / top / "profiles/default/config.yaml" for top in ("", "workflow"))
    assert root.read_bytes() == packaged.read_bytes()
