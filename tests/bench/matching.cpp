// What matching costs a request, and how long a miss takes to explain itself in a full recording.

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <stdexcept>

#include "../unit/temp_dir.hpp"
#include "proxy/recordings/explain.hpp"
#include "proxy/recordings/store.hpp"

namespace {

using namespace ouli;

constexpr std::size_t entries = 65'536;
constexpr std::size_t batches = 15;
std::size_t allocations = 0;

void require(bool holds, const char* what) {
  if (!holds) throw std::runtime_error(what);
}

/// Nanoseconds per call: the median of several batches.
double time_of(std::size_t calls, const std::function<void(std::size_t)>& work) {
  std::vector<double> times;
  for (std::size_t batch = 0; batch < batches; ++batch) {
    const auto start = std::chrono::steady_clock::now();
    for (std::size_t i = 0; i < calls; ++i) work(batch * calls + i);
    const std::chrono::duration<double, std::nano> spent = std::chrono::steady_clock::now() - start;
    times.push_back(spent.count() / static_cast<double>(calls));
  }
  std::sort(times.begin(), times.end());
  return times[times.size() / 2];
}

RequestHead get_of(std::size_t number) {
  const Headers headers = {{"Host", "api.example.com"},
                           {"User-Agent", "python-requests/2.28.1"},
                           {"Accept-Encoding", "gzip, deflate"},
                           {"Accept", "*/*"}};
  return {"GET", "https", "api.example.com", 443, "/v1/items?page=" + std::to_string(number) + "&limit=20", headers};
}

RequestHead post() {
  return {"POST", "https", "api.example.com", 443, "/v1/chat", {{"Content-Type", "application/json"}}};
}

/// About 1 KiB, as a chat client sends it: keys unsorted, and a space after each separator.
std::string json_of(std::size_t number, std::string_view request_id) {
  std::string json = R"({"model": "large", "temperature": 0.7, "stream": false, "max_tokens": 1024, "messages": [)";
  for (std::size_t turn = 0; turn < 7; ++turn) {
    json += R"({"role": "user", "content": "Summarise the thread so far, and list what is still open in ticket )";
    json += std::to_string(number * 7 + turn) + R"( by owner."}, )";
  }
  return json + R"({"role": "assistant", "content": ""}], "request_id": ")" + std::string(request_id) + "\"}";
}

std::shared_ptr<const storage::Recording> recording_of(Policy& policy, const std::filesystem::path& file, bool posts) {
  const auto take = storage::Take::replace(file, policy.write_options());
  for (std::size_t i = 0; i < entries; ++i) {
    Interaction interaction{posts ? post() : get_of(i), {200, "OK", {{"Content-Length", "2"}}}};
    if (posts) interaction.chunks.push_back({Direction::to_server, Opcode::data, 0, json_of(i, "recorded")});
    interaction.chunks.push_back({Direction::to_client, Opcode::data, 0, "ok"});
    store(policy, *take, interaction);
  }
  take->seal();
  return storage::Recording::open(file);
}

void measure_hits(const Policy& policy, Playback& playback) {
  std::vector<RequestHead> requests(1024);
  for (std::size_t i = 0; i < requests.size(); ++i) requests[i] = get_of(i * 61);
  const auto hit = [&](std::size_t i) {
    const RequestHead& request = requests[i % requests.size()];
    const Choice choice = playback.choose(request, policy.matcher.fingerprint(request, ""), Mode::replay);
    require(choice.index == i % requests.size() * 61, "a GET got the wrong answer");
  };
  std::printf("fingerprint a GET and choose among 65,536 answers\t%.0f\tns\tmax\t1000\n", time_of(5000, hit));
  const std::size_t before = allocations;
  for (std::size_t i = 0; i < 1000; ++i) hit(i);
  std::printf("the same 1,000 times\t%zu\tallocations\tmax\t0\n", allocations - before);
}

void measure_json(const Matcher& matcher) {
  const RequestHead request = post();
  const std::string body = json_of(1, "live");
  const Digest wanted = matcher.fingerprint(request, ' ' + body);
  const double time = time_of(2000, [&](std::size_t) {
    require(matcher.fingerprint(request, body) == wanted, "spacing changed a fingerprint");
  });
  std::printf("fingerprint a POST of 1 KiB JSON\t%.0f\tns\n", time);
}

void measure_miss(Policy& policy, const Playback& playback, const char* what, const Miss& miss) {
  std::size_t cut_short = 0;
  const double time = time_of(1, [&](std::size_t) {
    const std::string details = explain(policy, &playback, miss).details;
    if (details.find(R"("nearest":{"index":65000,)") == std::string::npos) ++cut_short;
  });
  std::printf("explain a miss among 65,536 %s\t%.1f\tms\tmax\t50\n", what, time / 1e6);
  std::printf("of %zu such searches, those that did not reach the nearest\t%zu\tsearches\tmax\t0\n", batches,
              cut_short);
}

}  // namespace

void* operator new(std::size_t size) {
  ++allocations;
  if (void* memory = std::malloc(size)) return memory;
  throw std::bad_alloc();
}
[[gnu::noinline]] void operator delete(void* memory) noexcept { std::free(memory); }
[[gnu::noinline]] void operator delete(void* memory, std::size_t) noexcept { std::free(memory); }

int main() {
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  measure_json(Matcher({}));

  const testing::TempDir dir;
  Policy policy({});
  Playback gets(policy, recording_of(policy, dir / "gets.ouli", false), nullptr);
  measure_hits(policy, gets);
  RequestHead stamped = get_of(65'000);
  stamped.target += "&ts=1700000000";
  measure_miss(policy, gets, "GETs", {"gets", stamped});

  const Playback posts(policy, recording_of(policy, dir / "posts.ouli", true), nullptr);
  measure_miss(policy, posts, "POSTs of 1 KiB JSON", {"posts", post(), json_of(65'000, "another one")});
}
