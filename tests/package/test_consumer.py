"""client/examples/cpp as a project outside the tree, in both of the ways it can get Calibrant."""

import os
import shutil
import subprocess

import pytest

from tests.support import binary
from tests.support.pages import ROOT


def run(*command, cwd=None):
    done = subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    )
    assert done.returncode == 0, done.stdout
    return done.stdout


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """An installation that has been moved, so that no path of its first place can be in it."""
    folder = tmp_path_factory.mktemp("install")
    run("cmake", "--install", binary("calibrant").parents[1], "--prefix", folder / "first")
    return (folder / "first").rename(folder / "moved")


def build_and_run_examples(tmp_path, server, *options):
    source, build = (
        shutil.copytree(ROOT / "client/examples/cpp", tmp_path / "app"),
        tmp_path / "build",
    )
    run("cmake", "-S", source, "-B", build, "-G", "Ninja", *options)
    run("cmake", "--build", build, "-j", os.environ.get("DEV_JOBS", os.cpu_count()))
    assert "outcomes learned: 1" in run(build / "example", server.address)
    assert run(build / "core_example") == "a score of 0.1 became 0.5\n"
    return build


def test_the_installed_package(prefix, tmp_path, server):
    build = build_and_run_examples(tmp_path, server, f"-DCMAKE_PREFIX_PATH={prefix}")
    assert str(ROOT) not in (build / "build.ninja").read_text()


def test_core_alone_needs_no_grpc(prefix, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.25)\n"
        "project(Embedded LANGUAGES CXX)\n"
        "find_package(Calibrant CONFIG REQUIRED COMPONENTS core)\n"
        "get_target_property(library Calibrant::core LOCATION)\n"
        'message(STATUS "found ${library}")\n'
    )
    without = [f"-DCMAKE_DISABLE_FIND_PACKAGE_{name}=ON" for name in ("gRPC", "Protobuf")]
    output = run("cmake", "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}", *without, cwd=tmp_path)
    assert f"found {prefix}" in output


def test_every_header_of_the_first_release_still_compiles(prefix, tmp_path):
    names = """
        active_group anchor anchor_blend anchor_lanes audit bucket_rows bytes combination_cache
        config conjunction_oracle context display finite_learner forecaster ftpl_learner
        function_class grid groups halfspace learner measures pair portable_math prefetch random
        reduction report sample series significance simd ticket utf8 vocabulary
    """
    source = tmp_path / "old.cc"
    includes = "".join(f'#include "core/{name}.h"\n' for name in names.split())
    source.write_text(includes + "calibrant::core::Lanes lanes; calibrant::core::GroupSums sums;")
    run("c++", "-std=c++20", "-fsyntax-only", "-I", prefix / "include/calibrant", source)


def test_the_installed_programs_find_each_other(prefix):
    assert "1,000 events predicted" in run(prefix / "bin/calibrant", "demo", "--events", 1000)


def test_fetch_content(tmp_path, server):
    # A repository of the working tree, so that the test sees changes not yet committed.
    repository = tmp_path / "calibrant.git"
    run("git", "init", "-q", "--bare", "--initial-branch=main", repository)
    git = ("git", f"--git-dir={repository}", f"--work-tree={ROOT}")
    run(*git, "add", "--all", cwd=ROOT)
    run(*git, "-c", "user.name=test", "-c", "user.email=test@example.com", "commit", "-qm", "Test")
    options = (f"-DCALIBRANT_GIT_URL={repository.as_uri()}", "-DCMAKE_UNITY_BUILD=ON")
    build = build_and_run_examples(tmp_path, server, *options, "-DCMAKE_UNITY_BUILD_BATCH_SIZE=0")
    assert "rocksdb" not in (build / "build.ninja").read_text()
