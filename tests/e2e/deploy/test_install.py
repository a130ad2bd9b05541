"""The installed tree and the Debian package, used from outside the checkout."""

import subprocess

import pytest
from deploy_support import snippet

from harness import BINARY, SANITIZED

BUILD = BINARY.parent
CONSUMER = """
#include <ouli/reader.hpp>
#include <ouli/writer.hpp>

int main() {
  ouli::Interaction interaction;
  interaction.request = {.method = "GET", .scheme = "https", .host = "api.example.test", .port = 443, .target = "/"};
  interaction.response = {.status = 200, .reason = "OK", .headers = {{"Content-Length", "5"}}};
  interaction.chunks = {{.data = "hello"}};
  auto writer = ouli::RecordingWriter::open("recordings/default.ouli");
  if (!writer || !writer->add(interaction) || !writer->seal()) return 1;
  return ouli::RecordingReader::open("recordings/default.ouli")->read(0)->request == interaction.request ? 0 : 2;
}
"""

pytestmark = pytest.mark.skipif(SANITIZED or not (BUILD / "CMakeCache.txt").exists(),
                                reason="needs an ordinary build tree")


def output_of(*command, **options):
    return subprocess.check_output(command, text=True, stderr=subprocess.STDOUT, **options)


def test_a_moved_installation_serves_a_cmake_project(ouli):
    output_of("cmake", "--install", BUILD, "--prefix", ouli.root / "first")
    prefix = (ouli.root / "first").rename(ouli.root / "moved here")
    (ouli.root / "main.cpp").write_text(CONSUMER)
    (ouli.root / "CMakeLists.txt").write_text("cmake_minimum_required(VERSION 3.20)\nproject(app CXX)\n"
                                              "add_executable(app main.cpp)\n" + snippet("install.md", "find_package"))
    for command in (["cmake", "-G", "Ninja", "-B", "build", f"-DCMAKE_PREFIX_PATH={prefix}"],
                    ["cmake", "--build", "build"], ["build/app"]):
        output_of(*command, cwd=ouli.root)
    replay = [prefix / "bin/ouli", "run", "--mode", "replay", "--", "curl", "-sS", "https://api.example.test/"]
    assert output_of(*replay, cwd=ouli.root, env=ouli.env).startswith("hello")

    manual = output_of("man", "--warnings", "-l", prefix / "share/man/man1/ouli.1", env=ouli.env)
    assert "OULI_UPSTREAM_PROXY" in manual and "ouli verify" in manual and "warning:" not in manual


def test_the_package_holds_the_program_and_names_its_libraries(ouli):
    output_of("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", ouli.root)
    [package] = ouli.root.glob("ouli_*.deb")
    depends = output_of("dpkg-deb", "--field", package, "Depends")
    assert all(name in depends for name in ("ca-certificates", "libssl3", "libnghttp2")) and "-dev" not in depends
    output_of("dpkg-deb", "--extract", package, ouli.root)
    assert output_of(ouli.root / "usr/bin/ouli", "--version").split()[1] in package.name
    for file in ("man/man1/ouli.1.gz", "bash-completion/completions/ouli", "zsh/vendor-completions/_ouli",
                 "fish/vendor_completions.d/ouli.fish", "doc/ouli/copyright", "doc/ouli/configs/minimal.toml"):
        assert (ouli.root / "usr/share" / file).stat().st_size > 0
