"""The helpers for Go and JUnit 5, under `ouli run`."""

import re
import shutil

from plugin_support import Project

from harness import BINARY, PROJECT

GO_TESTS = """
package shop

import (
    "io"
    "os"
    "strings"
    "testing"

    "shop/ouli"
)

func TestPages(t *testing.T) {
    for _, name := range []string{"steady", "varying"} {
        page := map[string]string{"steady": "1", "varying": os.Getenv("PAGE")}[name]
        t.Run(name, func(t *testing.T) {
            t.Parallel()
            ouli.Client(t).Get(os.Getenv("URL") + "/by-another-client")
            response, err := ouli.Client(t).Get(os.Getenv("URL") + "/items?page=" + page)
            if err != nil {
                t.Fatal(err)
            }
            body, _ := io.ReadAll(response.Body)
            t.Log(t.Name(), "saw", strings.TrimSpace(string(body)))
        })
    }
}
"""

JAVA_TESTS = """
import java.net.URI;
import java.net.http.*;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.ExtendWith;

@ExtendWith(ouli.OuliExtension.class)
class ShopTest {
  static final HttpClient CLIENT = HttpClient.newHttpClient();

  void get(String name, String page) throws Exception {
    HttpRequest request = HttpRequest.newBuilder(URI.create(System.getenv("URL") + "/items?page=" + page)).build();
    System.out.println(name + " saw " + CLIENT.send(request, HttpResponse.BodyHandlers.ofString()).body());
  }

  @Test void steady() throws Exception { get("steady", "1"); }
  @Test void steady(org.junit.jupiter.api.TestInfo info) throws Exception { get("overload", "3"); }
  @Test void varying() throws Exception { get("varying", System.getenv("PAGE")); }
}
"""
JARS = ":".join(f"/usr/share/java/{name}.jar" for name in (
    "junit-jupiter-api", "junit-jupiter-engine", "junit-platform-commons", "junit-platform-console",
    "junit-platform-engine", "junit-platform-launcher", "junit-platform-reporting", "apiguardian-api", "opentest4j",
    "opentest4j-reporting-events", "opentest4j-reporting-schema", "picocli"))


def record_then_miss(project, command, names):
    """Gives the output of a replay in which the varying test misses."""
    live = project.run(BINARY, "run", "--", *command, PAGE="1")
    assert sorted(project.files()) == names
    project.origin.stop()
    output = project.run(BINARY, "run", "--log-level", "off", "--", *command, PAGE="2", CI="true", status=1)
    assert re.search(r"steady saw GET .*#\d", live)[0] in output
    assert re.search(r'Ouli: GET .*\n.*nearest.*\n.*recorded "1", received "2"', output)
    return output


def test_go(ouli, tls_origin):
    project = Project(ouli, tls_origin)
    shutil.copytree(PROJECT / "plugins/go", ouli.root / "ouli")
    project.write("go.mod", "module shop\ngo 1.18\n")
    project.write("shop_test.go", GO_TESTS)
    project.run("go", "test", "-c", "-vet=off", "-o", "tests", CGO_ENABLED="0", GOCACHE=str(PROJECT / "build/go-cache"))
    names = [f"shop TestPages/{name}" for name in ("steady", "varying")]
    output = record_then_miss(project, ["./tests", "-test.v"], names)
    assert "PASS: TestPages/steady" in output and "FAIL: TestPages/varying" in output


def test_junit(ouli, tls_origin):
    project = Project(ouli, tls_origin)
    project.write("ShopTest.java", JAVA_TESTS)
    project.run("javac", "-J-XX:TieredStopAtLevel=1", "-Xlint:all,-path", "-Werror", "-cp", JARS, "-d", "classes",
                "ShopTest.java", PROJECT / "plugins/junit/OuliExtension.java")
    command = ["java", "-XX:TieredStopAtLevel=1", "-cp", f"classes:{JARS}",
               "org.junit.platform.console.ConsoleLauncher", "--select-class", "ShopTest"]
    overload = "ShopTest.steady%28org.junit.jupiter.api.TestInfo%29"
    output = record_then_miss(project, command, ["ShopTest.steady%28%29", overload, "ShopTest.varying"])
    assert "2 tests successful" in output and "ShopTest:varying()" in output
