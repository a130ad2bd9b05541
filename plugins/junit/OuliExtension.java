package ouli;

import java.io.IOException;
import java.lang.reflect.Method;
import java.net.ProxySelector;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.platform.commons.annotation.Testable;
import org.junit.platform.commons.support.AnnotationSupport;
import org.junit.platform.commons.support.HierarchyTraversalMode;
import org.junit.platform.commons.support.ReflectionSupport;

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
    String method = test.getRequiredTestClass().getName() + "." + test.getRequiredTestMethod().getName();
    String invocations = INVOCATION.matcher(test.getUniqueId()).results()
        .map(found -> "[" + found.group(1) + "]").collect(Collectors.joining());
    TURN.acquire();
    test.getStore(OWN).put("turn", true);
    // A Java name holds nothing that JSON must escape.
    step("{\"recording\": \"" + method + overloadOf(test) + invocations + "\", \"unnamed\": true}");
  }

  /** The types of the parameters, where another test of the class has the same name. */
  private static String overloadOf(ExtensionContext test) {
    Method own = test.getRequiredTestMethod();
    List<Method> namesakes = ReflectionSupport.findMethods(test.getRequiredTestClass(),
        method -> method.getName().equals(own.getName()) && AnnotationSupport.isAnnotated(method, Testable.class),
        HierarchyTraversalMode.TOP_DOWN);
    if (namesakes.size() < 2) return "";
    return Stream.of(own.getParameterTypes()).map(Class::getTypeName).collect(Collectors.joining(",", "(", ")"));
  }

  @Override
  public void afterEach(ExtensionContext test) throws IOException, InterruptedException {
    if (test.getStore(OWN).get("turn") == null) return;
    try {
      String misses = step("{\"passed\": " + test.getExecutionException().isEmpty() + "}");
      if (misses.contains("mode learn")) misses += "To learn which values differ in each run: ouli run --mode learn";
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
