// How fast bodies are searched for secrets, and what redaction costs a replayed request.

#include <algorithm>
#include <array>
#include <cstdio>
#include <ctime>
#include <functional>
#include <random>
#include <stdexcept>

#include "../unit/redact/support.hpp"

namespace {

using namespace ouli;
using namespace ouli::testing;

void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

/// Seconds of processor time: the median of several runs.
double time_of(const std::function<void()>& work) {
  std::vector<double> times;
  for (int run = 0; run < 7; ++run) {
    const std::clock_t start = std::clock();
    work();
    times.push_back(static_cast<double>(std::clock() - start) / CLOCKS_PER_SEC);
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

std::string random_token(std::mt19937_64& dice) {
  std::string token(12 + dice() % 40, ' ');
  for (char& c : token) c = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"[dice() % 62];
  return token;
}

/// Records as a REST service lists them: ids, URLs, and prose with a few escapes.
std::string json_of_size(std::size_t size, std::mt19937_64& dice) {
  constexpr std::array words = {"the",  "proxy", "records", "each", "answer", "and", "version", "when",    "a",
                                "test", "runs",  "again",   "key",  "token",  "of",  "this",    "release", "\\n"};
  std::string text = "[";
  while (text.size() < size) {
    text += R"({"id":)" + std::to_string(dice() % 1'000'000) + R"(,"node_id":")" + random_token(dice) +
            R"(","url":"https://api.example.com/v1/items?page=2&limit=20","state":"open","max_tokens":256,)" +
            R"("created_at":"2026-01-31T12:00:00Z","description":")";
    for (int word = 0; word < 20; ++word) text.append(words[dice() % words.size()]).append(" ");
    text += "\"},";
  }
  text.back() = ']';
  return text;
}

void measure_bodies() {
  std::mt19937_64 dice(1);
  const std::string text = json_of_size(16 << 20, dice);
  const std::vector<std::string> pieces = cut_every(64 << 10, text);
  Redactor redactor{Settings()};
  std::size_t known = 0;
  for (const std::size_t secrets : {1, 1000, 100'000}) {
    std::string last;
    for (; known < secrets; ++known) redactor.redacted(request_to("/", {{"X-Api-Key", last = random_token(dice)}}));
    const double seconds = time_of([&] {
      std::size_t bytes = 0;
      const auto body = redactor.body(request_to(), typed("application/json"), Direction::to_client,
                                      [&](std::string_view clean, std::uint64_t) { bytes += clean.size(); });
      for (const std::string& piece : pieces) body->write(piece, 0, false);
      require(!body->changed(), "ordinary data was changed");
      body->write(last, 0, true);
      body->finish();
      require(body->changed() && bytes == text.size() + last.size(), "the secret at the end was missed");
    });
    std::printf("scan JSON for secrets, %zu known\t%.0f\tMB/s\tmin\t500\n", secrets,
                static_cast<double>(text.size()) / seconds / 1e6);
  }
}

void measure_heads() {
  constexpr int calls = 50'000;
  Redactor redactor{Settings()};
  RequestHead request = request_to("/v1/items?page=2&limit=20", {{"Host", "api.example.com"},
                                                                 {"User-Agent", "python-requests/2.28.1"},
                                                                 {"Accept-Encoding", "gzip, deflate"},
                                                                 {"Accept", "*/*"}});
  for (const bool secret : {false, true}) {
    if (secret) request.headers.push_back({"Authorization", "Bearer 0123456789abcdef0123456789abcdef"});
    const double seconds = time_of([&] {
      for (int i = 0; i < calls; ++i) require(redactor.redacted(request).has_value() == secret, "a wrong verdict");
    });
    std::printf("redact a request head %s a credential\t%.0f\tns\n", secret ? "with" : "without",
                seconds / calls * 1e9);
  }
}

}  // namespace

int main() {
  measure_heads();
  measure_bodies();
}
