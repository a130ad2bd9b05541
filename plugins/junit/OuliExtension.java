package ouli;

import java.io.IOException;
import java.net.ProxySelector;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.concurrent.Semaphore;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;

/**
 * Gives each test a recording of its own, under "ouli run". A miss fails the test.
 *
 * <p>Java's clients send no name to a proxy, so all unnamed requests are taken for the running test's. Tests with this
 * extension therefore run one at a time, and must all be in one JVM.
 */
public final class OuliExtension implements BeforeEachCallback, AfterEachCallback {
  private static final String URL = System.getenv("OULI_URL");
  private static final HttpClient CONTROL = HttpClient.newBuilder()
      .proxy(ProxySelector.of(null)).version(HttpClient.Version.HTTP_1_1).build();
  private static final Semaphore TURN = new Semaphore(1);
  private static final ExtensionContext.Namespace OWN = ExtensionContext.Namespace.create(OuliExtension.class);
  private static final Pattern INVOCATION = Pattern.compile("invocation:#(\\d+)");

  @Override
  public void beforeEach(ExtensionContext test) throws IOException, InterruptedException {
    if (URL == null) throw new IllegalStateException("run this test under \"ouli run\"");
    String name = test.getRequiredTestClass().getName() + "." + test.getRequiredTestMethod().getName();
    Matcher invocation = INVOCATION.matcher(test.getUniqueId());
    if (invocation.find()) name += "[" + invocation.group(1) + "]";
    TURN.acquire();
    test.getStore(OWN).put("turn", true);
    // A Java name holds nothing that JSON must escape.
    step("{\"recording\": \"" + name + "\", \"unnamed\": true}");
  }

  @Override
  public void afterEach(ExtensionContext test) throws IOException, InterruptedException {
    if (test.getStore(OWN).get("turn") == null) return;
    try {
      String misses = step("{\"passed\": " + test.getExecutionException().isEmpty() + "}");
      if (!misses.isEmpty()) throw new AssertionError("Ouli: " + misses);
    } finally {
      TURN.release();
    }
  }

  /** Gives the explanations of the misses. */
  private static String step(String fields) throws IOException, InterruptedException {
    String credentials = URI.create(System.getenv().getOrDefault("https_proxy", URL)).getUserInfo();
    String token = credentials == null ? "none" : credentials.substring(credentials.indexOf(':') + 1);
    HttpRequest request = HttpRequest.newBuilder(URI.create(URL + "/__ouli/api/v1/workers/ouli-worker-junit?format=text"))
        .header("Authorization", "Bearer " + token).PUT(HttpRequest.BodyPublishers.ofString(fields)).build();
    HttpResponse<String> answer = CONTROL.send(request, HttpResponse.BodyHandlers.ofString());
    if (answer.statusCode() != 200) throw new IOException("Ouli: " + answer.body());
    return answer.body();
  }
}
